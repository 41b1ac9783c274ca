// Package explore serves the report, and the answers of usage and permissions, as pages with links between them.
package explore

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/report"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/selection"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Site makes each page from an archive, when it is asked for. Its links are relative, so it works below any path.
type Site struct {
	env     command.Env // whose source is the archive
	origin  origin
	isFixed bool // The archive is a copy, which never changes.
	// turn lets one page be made at a time, which bounds the memory.
	turn  chan struct{}
	cache cache // for whoever has the turn
}

// origin describes the sources as the user gave them. The archive may be only a copy of those.
type origin struct {
	sources []string
	command []string // shows evidence
	limits  pass.Limits
}

// NewSite returns the Site of an archive that holds the events of env's sources.
func NewSite(env command.Env, archive string) *Site {
	s := &Site{origin: origin{sources: env.Source, command: env.EvidenceCommand()}, turn: make(chan struct{}, 1)}
	s.env = withOwnSettings(env)
	s.env.Source = settings.List{archive}
	return s
}

// withOwnSettings returns an Env whose settings can be changed.
func withOwnSettings(env command.Env) command.Env {
	env.Settings = new(*env.Settings)
	return env
}

// Handler returns the routes. It asks for no token; see Guard.
func (s *Site) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /{$}", s.page(reportPage))
	mux.Handle("GET /search", s.page(searchPage))
	for _, t := range tables() {
		mux.Handle("GET /"+t.path, s.page(t.page))
		mux.Handle("GET /"+t.path+".csv", s.inTurn(t.download))
	}
	return mux
}

// request is what an address asks for.
type request struct {
	*Site
	path  string // relative to the Site
	query url.Values
	env   command.Env // with the address's filters

	hasFailedRead bool // Another try may give a better page.
}

// inTurn parses the address, and calls answer when no other page is being made.
func (s *Site) inTurn(answer func(http.ResponseWriter, *http.Request, *request) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", report.ContentPolicy()+"; frame-ancestors 'none'")
		header.Set("Cache-Control", "no-store")
		header.Set("Referrer-Policy", "no-referrer")
		header.Set("X-Content-Type-Options", "nosniff")
		select {
		case s.turn <- struct{}{}:
			defer func() { <-s.turn }()
		case <-r.Context().Done():
			return
		}
		req, err := s.parse(r.URL)
		if err == nil {
			err = answer(w, r, req)
		}
		if err != nil {
			req.fail(w, err)
		}
	})
}

type buildFunc func(context.Context, *request) (*report.Page, error)

func (s *Site) page(build buildFunc) http.Handler {
	return s.inTurn(func(w http.ResponseWriter, r *http.Request, req *request) error {
		body, err := req.make(r.Context(), build)
		if err == nil {
			send(w, http.StatusOK, body)
		}
		return err
	})
}

// make returns a page, from the cache if it can.
func (req *request) make(ctx context.Context, build buildFunc) ([]byte, error) {
	key := req.cacheKey(ctx)
	if body := req.cache.get(key); body != nil {
		return body, nil
	}
	page, err := build(ctx, req)
	if err != nil {
		return nil, err
	}
	body, err := req.render(page)
	if err == nil && key != "" && !req.hasFailedRead {
		req.cache.put(key, body)
	}
	return body, err
}

func (req *request) render(page *report.Page) (_ []byte, err error) {
	page.Site = req
	page.Controls, err = req.controls(page)
	if err != nil {
		return nil, err
	}
	var body bytes.Buffer
	err = page.Write(&body)
	return body.Bytes(), err
}

func send(w http.ResponseWriter, status int, body []byte) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(status)
	_, _ = w.Write(body) // The browser has moved on.
}

// fail shows the error below the controls, with which the reader can mend the address.
func (req *request) fail(w http.ResponseWriter, cause error) {
	status := http.StatusInternalServerError
	if _, isMistake := errors.AsType[settings.UsageError](cause); isMistake {
		status = http.StatusBadRequest
	} else if errors.Is(cause, selection.ErrNoEvents) {
		status = http.StatusNotFound
	}
	message := text.Printable(cause.Error())
	body, err := req.render(&report.Page{Title: "No answer", Caveats: []string{message}})
	if err != nil {
		http.Error(w, message, status)
		return
	}
	send(w, status, body)
}

// read runs one pass over the archive, and returns what its answer lacks.
func (req *request) read(ctx context.Context, read func(*pass.Pass, *selection.Filter) error) (limits pass.Limits, err error) {
	filter, _, err := selection.FilterOf(req.env)
	if err != nil {
		return limits, err
	}
	env := req.env
	env.Stderr = io.Discard // The page says what limits it.
	rules := filter.Rules(env)
	if req.path == "" {
		rules = env.File.Rules
	}
	err = pass.Run(ctx, env, rules, func(p *pass.Pass) error {
		err := read(p, filter)
		limits = req.origin.limits.And(p.Limits())
		if err == nil && p.SourceIsWrong() {
			err = errors.New("the archive cannot be read, or has no events yet; try again in a moment")
		}
		return err
	})
	if errors.Is(err, pass.ErrIncomplete) {
		req.hasFailedRead = true
		err = nil
	}
	return limits, err
}
