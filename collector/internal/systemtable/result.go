package systemtable

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
)

const linkAttempts = 3

type row []json.RawMessage

// chunk is a part of a result: rows, or links to them.
type chunk struct {
	Rows  []row  `json:"data_array"`
	Links []link `json:"external_links"`
	Next  string `json:"next_chunk_internal_link"`
}

// next returns the path of the following chunk, or "" after the last.
func (c chunk) next() string {
	if n := len(c.Links); n > 0 && c.Links[n-1].Next != "" {
		return c.Links[n-1].Next
	}
	return c.Next
}

type link struct {
	Index   int               `json:"chunk_index"`
	URL     string            `json:"external_link"`
	Headers map[string]string `json:"http_headers"`
	Next    string            `json:"next_chunk_internal_link"`
}

// eachRow visits every row of a result once, or fails.
func (c *client) eachRow(ctx context.Context, s *statement, visit func([]column, row) error) error {
	var count int64
	columns := s.Manifest.Schema.Columns
	checked := func(r row) error {
		count++
		if len(r) != len(columns) {
			return statementError("a row of the result does not have the columns of its manifest")
		}
		return visit(columns, r)
	}
	part := s.Result
	for {
		if err := c.visitChunk(ctx, s, part, checked); err != nil {
			return err
		}
		path := part.next()
		if path == "" {
			break
		}
		// Joined to the host, anything but a path could send the token elsewhere.
		if !strings.HasPrefix(path, "/") {
			return statementError("the link to the next part of the result is not a path")
		}
		part = chunk{}
		if err := get(ctx, c, path, &part); err != nil {
			return err
		}
	}
	if count != s.Manifest.Rows {
		return statementError(fmt.Sprintf("the result has %d rows, and its manifest says %d", count, s.Manifest.Rows))
	}
	return nil
}

func (c *client) visitChunk(ctx context.Context, s *statement, part chunk, visit func(row) error) error {
	for _, r := range part.Rows {
		if err := visit(r); err != nil {
			return err
		}
	}
	for _, l := range part.Links {
		if err := c.download(ctx, s, l, visit); err != nil {
			return err
		}
	}
	return nil
}

// download visits a link's rows. Each cloud refuses an expired link in its own
// way, so after any failure it asks for a new link and goes on where it stopped.
func (c *client) download(ctx context.Context, s *statement, l link, visit func(row) error) error {
	visited := 0
	for attempt := 1; ; attempt++ {
		position := 0
		err := c.readLink(ctx, l, func(r row) error {
			position++
			if position <= visited {
				return nil
			}
			visited++
			return visit(r)
		})
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if !errors.Is(err, errLinksBlocked) || attempt == linkAttempts {
			return err
		}
		if err := retry.Sleep(ctx, callBackoff.Delay(attempt)); err != nil {
			return err
		}
		var renewed chunk
		if err := get(ctx, c, fmt.Sprintf("%s/result/chunks/%d", s.path(), l.Index), &renewed); err != nil {
			return err
		}
		if len(renewed.Links) > 0 {
			l = renewed.Links[0]
		}
	}
}

// readLink fails with errLinksBlocked, or with the error of visit.
// It sends no Authorization header: the link is not to Databricks, and carries its own signature.
func (c *client) readLink(ctx context.Context, l link, visit func(row) error) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, l.URL, nil)
	if err != nil {
		return errLinksBlocked
	}
	for name, value := range l.Headers {
		request.Header.Set(name, value)
	}
	c.opts.Counted("get")
	response, err := c.http.Do(request)
	if err != nil {
		return errLinksBlocked
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return errLinksBlocked
	}
	rows := json.NewDecoder(response.Body)
	if opener, err := rows.Token(); err != nil || opener != json.Delim('[') {
		return errLinksBlocked
	}
	var r row
	for rows.More() {
		if rows.Decode(&r) != nil {
			return errLinksBlocked
		}
		if err := visit(r); err != nil {
			return err
		}
	}
	if _, err := rows.Token(); err != nil {
		return errLinksBlocked
	}
	return nil
}
