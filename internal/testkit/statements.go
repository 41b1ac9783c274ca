package testkit

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

type statement struct {
	id             int
	state, failure string
	inline         bool
	truncated      bool
	columns        []string
	rows           [][]json.RawMessage
}

type statementRequest struct {
	Warehouse   string `json:"warehouse_id"`
	Statement   string `json:"statement"`
	WaitTimeout string `json:"wait_timeout"`
	Format      string `json:"format"`
	Disposition string `json:"disposition"`
	Parameters  []struct{ Name, Value, Type string }
}

var (
	waitTimeout = regexp.MustCompile(`^(|0s|[5-9]s|[1-4]\ds|50s)$`)
	selection   = regexp.MustCompile(`^SELECT (\*|min\(event_date\)) FROM system\.access\.audit WHERE (.+)$`)
	between     = regexp.MustCompile(`(\w+) BETWEEN (:\w+) AND (:\w+)`)
	comparison  = regexp.MustCompile(`^(event_date|event_time) (>=|<=|<) :(\w+)$`)
)

func (w *Workspace) submit(out http.ResponseWriter, r *http.Request) {
	var request statementRequest
	decoder := json.NewDecoder(r.Body)
	decoder.DisallowUnknownFields()
	switch err := decoder.Decode(&request); {
	case err != nil, !waitTimeout.MatchString(request.WaitTimeout), request.Format != "JSON_ARRAY",
		request.Disposition != "INLINE" && request.Disposition != "EXTERNAL_LINKS":
		w.t.Errorf("the API would refuse %+v (%v)", request, err)
		refuse(out, http.StatusBadRequest, "INVALID_PARAMETER_VALUE", "Malformed request")
	case request.Warehouse != warehouseID:
		refuse(out, http.StatusNotFound, "NOT_FOUND", "The warehouse "+request.Warehouse+" was not found")
	case request.Disposition == "EXTERNAL_LINKS" && w.NoLinks:
		refuse(out, http.StatusBadRequest, "INVALID_PARAMETER_VALUE", "The EXTERNAL_LINKS disposition is disabled")
	default:
		s := &statement{id: len(w.statements), state: "PENDING", inline: request.Disposition == "INLINE"}
		if err = w.run(s, request); err != nil {
			w.t.Errorf("%q: %v", request.Statement, err)
			s.failure = "[PARSE_SYNTAX_ERROR] " + err.Error()
		}
		w.statements, w.Statements = append(w.statements, s), w.Statements+1
		reply(out, Object{"statement_id": Quote(strconv.Itoa(s.id)), "status": Strings("state", s.state).JSON()})
	}
}

// condition evaluates the SQL that may be sent: comparisons with typed, named parameters, one of them on event_date.
func condition(where string, request statementRequest) (func(time.Time) bool, error) {
	var tests []func(time.Time) bool
	for term := range strings.SplitSeq(between.ReplaceAllString(where, "$1 >= $2 AND $1 <= $3"), " AND ") {
		m := comparison.FindStringSubmatch(term)
		if m == nil {
			return nil, fmt.Errorf("%q is no comparison with a named parameter", term)
		}
		layout, kind, unit := time.RFC3339, "TIMESTAMP", time.Nanosecond
		if m[1] == "event_date" {
			layout, kind, unit = time.DateOnly, "DATE", 24*time.Hour
		}
		i := slices.IndexFunc(request.Parameters, func(p struct{ Name, Value, Type string }) bool { return p.Name == m[3] && p.Type == kind })
		if i < 0 {
			return nil, fmt.Errorf("no %s parameter %s", kind, m[3])
		}
		bound, err := time.Parse(layout, request.Parameters[i].Value)
		if err != nil {
			return nil, err
		}
		tests = append(tests, func(t time.Time) bool {
			order := t.Truncate(unit).Compare(bound)
			return map[string]bool{">=": order >= 0, "<=": order <= 0, "<": order < 0}[m[2]]
		})
	}
	if !strings.Contains(where, "event_date") {
		return nil, errors.New("the query is not selective enough")
	}
	return func(t time.Time) bool {
		return !slices.ContainsFunc(tests, func(test func(time.Time) bool) bool { return !test(t) })
	}, nil
}

func (w *Workspace) run(s *statement, request statementRequest) error {
	m := selection.FindStringSubmatch(request.Statement)
	if m == nil {
		return errors.New("not a selection from the audit table")
	}
	matches, err := condition(m[2], request)
	if err != nil {
		return err
	}
	s.columns = append([]string{"a_new_column"}, TableColumns...)
	var dates []string
	for i := range w.Rows {
		if e := &w.Rows[i]; matches(e.Time) {
			values, row := TableRow(e, true), []json.RawMessage{Quote("")}
			for _, column := range TableColumns {
				row = append(row, values[column])
			}
			s.rows, dates = append(s.rows, row), append(dates, e.Time.UTC().Format(time.DateOnly))
		}
	}
	if slices.Sort(dates); m[1] != "*" {
		s.columns, s.rows = []string{m[1]}, [][]json.RawMessage{{Quote(append(dates, "")[0])}}
	}
	switch {
	case w.NoGrant:
		s.failure = "[INSUFFICIENT_PERMISSIONS] User someone@example.com does not have SELECT on Table 'system.access.audit'"
	case len(s.rows) > w.MaxRows && s.inline:
		s.failure = "Inline byte limit exceeded."
	case len(s.rows) > w.MaxRows:
		s.rows, s.truncated = s.rows[:w.MaxRows], true
	}
	return nil
}

func (w *Workspace) poll(out http.ResponseWriter, _ *http.Request, s *statement) {
	answer, status := Strings("statement_id", strconv.Itoa(s.id)), Object{}
	switch {
	case w.Starting || s.state == "CANCELED":
	case s.failure != "": // still HTTP 200
		s.state, status["error"] = "FAILED", Strings("error_code", "BAD_REQUEST", "message", s.failure).JSON()
	default:
		var columns []string
		for _, name := range s.columns {
			columns = append(columns, string(Strings("name", name).JSON()))
		}
		s.state, answer["result"] = "SUCCEEDED", w.describeChunk(s, 0).JSON()
		answer["manifest"] = Object{"total_row_count": number(len(s.rows)), "truncated": json.RawMessage(strconv.FormatBool(s.truncated)),
			"schema": json.RawMessage(`{"columns":[` + strings.Join(columns, ",") + `]}`)}.JSON()
	}
	status["state"] = Quote(s.state)
	answer["status"] = status.JSON()
	reply(out, answer)
}

func (w *Workspace) chunk(out http.ResponseWriter, r *http.Request, s *statement) {
	if n, err := strconv.Atoi(r.PathValue("n")); err != nil || s.state != "SUCCEEDED" || n*w.ChunkRows >= len(s.rows) {
		refuse(out, http.StatusBadRequest, "BAD_REQUEST", "No such chunk")
	} else {
		reply(out, w.describeChunk(s, n))
	}
}

func (w *Workspace) chunkRows(s *statement, n int) json.RawMessage {
	rows := s.rows[n*w.ChunkRows : min((n+1)*w.ChunkRows, len(s.rows))]
	content, err := json.Marshal(rows)
	if err != nil {
		w.t.Error(err)
	}
	return content
}

func (w *Workspace) describeChunk(s *statement, n int) Object {
	if len(s.rows) == 0 {
		return Object{}
	}
	chunk, left := Object{"chunk_index": number(n)}, len(s.rows)-(n+1)*w.ChunkRows
	if left > w.ChunkRows || left > 0 && !w.LoseLastChunk {
		chunk["next_chunk_internal_link"] = Quote(fmt.Sprintf("/api/2.0/sql/statements/%d/result/chunks/%d?row_offset=%d", s.id, n+1, (n+1)*w.ChunkRows))
	}
	if s.inline {
		chunk["data_array"] = w.chunkRows(s, n)
		return chunk
	}
	chunk["external_link"] = Quote(fmt.Sprintf("%s/%d/%d?signature=%s&expired=%t", w.storage, s.id, n, SecretKey, w.ExpireLinks > 0))
	chunk["http_headers"] = Strings("X-Decryption-Key", SecretKey).JSON()
	w.ExpireLinks--
	return Object{"external_links": json.RawMessage("[" + string(chunk.JSON()) + "]")}
}

func (w *Workspace) download(out http.ResponseWriter, r *http.Request, s *statement) {
	n, _ := strconv.Atoi(r.PathValue("n"))
	switch {
	case r.Header.Get("Authorization") != "":
		w.t.Error("the token was sent to an external link")
		S3Error(out, http.StatusBadRequest, "InvalidArgument", "Only one auth mechanism allowed")
	case r.FormValue("expired") == "true" || r.FormValue("signature") != SecretKey || r.Header.Get("X-Decryption-Key") != SecretKey:
		S3Error(out, http.StatusForbidden, "AccessDenied", "Request has expired: "+r.URL.RawQuery)
	default:
		content := w.chunkRows(s, n)
		out.Header().Set("Content-Length", strconv.Itoa(len(content)))
		if w.BreakLinks--; w.BreakLinks >= 0 {
			content = content[:len(content)/2]
		}
		_, _ = out.Write(content)
	}
}
