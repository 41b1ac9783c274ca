package systemtable

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

const (
	statementsPath = "/api/2.0/sql/statements"
	// longestWait leaves time for a classic warehouse to start.
	longestWait = 30 * time.Minute
	// graceTime is how long a submission or a cancellation may go on after the context has ended.
	graceTime = 2 * time.Second
)

type parameter struct {
	Name  string `json:"name"`
	Value string `json:"value"`
	Type  string `json:"type"`
}

type submission struct {
	Warehouse   string      `json:"warehouse_id"`
	Statement   string      `json:"statement"`
	Parameters  []parameter `json:"parameters"`
	WaitTimeout string      `json:"wait_timeout"`
	Format      string      `json:"format"`
	Disposition string      `json:"disposition"`
}

type statement struct {
	ID     string `json:"statement_id"`
	Status struct {
		State string   `json:"state"`
		Error apiError `json:"error"`
	} `json:"status"`
	Manifest struct {
		Schema struct {
			Columns []column `json:"columns"`
		} `json:"schema"`
		Rows      int64 `json:"total_row_count"`
		Truncated bool  `json:"truncated"`
	} `json:"manifest"`
	Result chunk `json:"result"`
}

type column struct {
	Name string `json:"name"`
}

func (s *statement) path() string { return statementsPath + "/" + url.PathEscape(s.ID) }

func (s *statement) finished() bool {
	if s.Status.State == "SUCCEEDED" {
		return len(s.Manifest.Schema.Columns) > 0
	}
	return s.Status.State != "PENDING" && s.Status.State != "RUNNING"
}

// query runs a statement and visits its rows. If external links do not work, it runs the
// statement again with an inline result, so rows that were visited before may be visited twice.
func (c *client) query(ctx context.Context, sql string, parameters []parameter, visit func([]column, row) error) error {
	run := func(disposition string) error {
		s, err := c.execute(ctx, submission{Warehouse: c.warehouse, Statement: sql, Parameters: parameters,
			WaitTimeout: "0s", Format: "JSON_ARRAY", Disposition: disposition})
		if err != nil {
			return err
		}
		return c.eachRow(ctx, s, visit)
	}
	if !c.inline.Load() {
		err := run("EXTERNAL_LINKS")
		if !errors.Is(err, errLinksOff) && !errors.Is(err, errLinksBlocked) {
			return err
		}
		c.inline.Store(true)
	}
	err := run("INLINE")
	if errors.Is(err, errLinksOff) {
		return errTooLarge // Only its size makes an inline result need external links.
	}
	return err
}

// execute runs a statement to its end, and cancels it if it is given up.
func (c *client) execute(ctx context.Context, request submission) (*statement, error) {
	s, err := c.submit(ctx, request)
	if err != nil {
		return nil, err
	}
	if err := c.await(ctx, s); err != nil {
		c.cancel(ctx, s)
		return nil, err
	}
	switch {
	case s.Status.State == "SUCCEEDED" && s.Manifest.Truncated:
		return nil, errTooLarge
	case s.Status.State == "SUCCEEDED":
		return s, nil
	case s.Status.State == "FAILED":
		return nil, s.Status.Error.explainStatement()
	}
	return nil, statementError(fmt.Sprintf("the statement ended as %q", text.Shorten(s.Status.State, 32)))
}

// submit does not wait for the result, and outlives ctx for a moment,
// because only a statement whose id is known can be cancelled.
func (c *client) submit(ctx context.Context, request submission) (*statement, error) {
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	body, err := json.Marshal(request)
	if err != nil {
		return nil, err
	}
	extended, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(graceTime, cancel) })
	defer stop()

	c.opts.Counted("query")
	content, err := c.call(extended, http.MethodPost, statementsPath, body)
	if err != nil {
		return nil, err
	}
	s := &statement{}
	if json.Unmarshal(content, s) != nil {
		return nil, errNotTheAPI
	}
	return s, nil
}

func (c *client) await(ctx context.Context, s *statement) error {
	deadline := time.Now().Add(longestWait)
	backoff := retry.Backoff{First: 20 * time.Millisecond, Limit: 5 * time.Second}
	for polls := 1; !s.finished(); polls++ {
		if time.Now().After(deadline) {
			return sourceError(fmt.Sprintf("the statement is still %s after %s: check that the warehouse can start", s.Status.State, longestWait))
		}
		if err := retry.Sleep(ctx, backoff.Delay(polls)); err != nil {
			return err
		}
		if err := get(ctx, c, s.path(), s); err != nil {
			return err
		}
	}
	return nil
}

// cancel ignores a failure, since the warehouse times the statement out in the end.
func (c *client) cancel(ctx context.Context, s *statement) {
	ctx, stop := context.WithTimeout(context.WithoutCancel(ctx), graceTime)
	defer stop()
	_, _ = c.call(ctx, http.MethodPost, s.path()+"/cancel", nil)
}
