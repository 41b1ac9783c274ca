package testkit

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/simulate"
)

// Workspace stands in for a Databricks workspace's Statement Execution API and
// its result storage. It follows the API's documentation, and refuses what that
// rules out. Change it only within Set.
type Workspace struct {
	URL string // the source
	Env []string

	Rows      []simulate.Event
	ChunkRows int
	MaxRows   int // more than this are truncated, or fail inline

	Starting      bool // statements stay PENDING
	NoLinks       bool // EXTERNAL_LINKS is turned off
	NoGrant       bool
	Throttle      int // so many requests get 429
	ExpireLinks   int // so many links are given out already expired
	BreakLinks    int // so many downloads stop halfway
	LoseLastChunk bool
	TokenNumber   int // only the OAuth token with this number is valid

	Statements, Cancelled, TokensIssued int

	t          testing.TB
	mu         sync.Mutex
	storage    string
	statements []*statement
}

const warehouseID = "5f0c7a9e21d4b863"

// NewWorkspace starts a Workspace. Its Env has OAuth client credentials; SecretKey is also a valid token.
func NewWorkspace(t testing.TB) *Workspace {
	t.Helper()
	w, mux := &Workspace{t: t, ChunkRows: 40, MaxRows: 1e6}, http.NewServeMux()
	mux.HandleFunc("POST /oidc/v1/token", w.issueToken)
	mux.HandleFunc("POST /api/2.0/sql/statements", w.guarded(w.submit))
	mux.HandleFunc("GET /api/2.0/sql/statements/{id}", w.guarded(w.withStatement(w.poll)))
	mux.HandleFunc("GET /api/2.0/sql/statements/{id}/result/chunks/{n}", w.guarded(w.withStatement(w.chunk)))
	mux.HandleFunc("POST /api/2.0/sql/statements/{id}/cancel", w.guarded(w.withStatement(func(out http.ResponseWriter, _ *http.Request, s *statement) {
		s.state = "CANCELED"
		w.Cancelled++
		reply(out, Object{})
	})))
	files := http.NewServeMux()
	files.HandleFunc("GET /{id}/{n}", w.withStatement(w.download))
	api, storage := httptest.NewServer(w.locked(mux)), httptest.NewServer(w.locked(files))
	t.Cleanup(api.Close)
	t.Cleanup(storage.Close)
	w.URL, w.storage = "databricks://"+api.Listener.Addr().String()+"/"+warehouseID, storage.URL
	w.Env = []string{"DATABRICKS_CLIENT_ID=exporter", "DATABRICKS_CLIENT_SECRET=" + SecretKey}
	return w
}

// Set runs change while no request is served.
func (w *Workspace) Set(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
}

func (w *Workspace) locked(next http.Handler) http.Handler {
	return http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		answer := httptest.NewRecorder()
		w.Set(func() { next.ServeHTTP(answer, r) })
		maps.Copy(out.Header(), answer.Header())
		out.WriteHeader(answer.Code)
		_, _ = answer.Body.WriteTo(out)
	})
}

func reply(out http.ResponseWriter, o Object) {
	out.Header().Set("Content-Type", "application/json")
	_, _ = out.Write(o.JSON())
}

func refuse(out http.ResponseWriter, status int, code, message string) {
	out.WriteHeader(status)
	_, _ = out.Write(Strings("error_code", code, "message", message).JSON())
}

func number(n int) json.RawMessage { return json.RawMessage(strconv.Itoa(n)) }

func (w *Workspace) oauthToken() string { return fmt.Sprintf("%s-%d", SecretKey, w.TokenNumber) }

func (w *Workspace) issueToken(out http.ResponseWriter, r *http.Request) {
	id, secret, _ := r.BasicAuth()
	if id != "exporter" || secret != SecretKey || r.PostFormValue("grant_type") != "client_credentials" || r.PostFormValue("scope") != "all-apis" {
		refuse(out, http.StatusUnauthorized, "invalid_client", "Client authentication failed for "+secret)
		return
	}
	w.TokensIssued++
	reply(out, Object{"access_token": Quote(w.oauthToken()), "token_type": Quote("Bearer"), "expires_in": number(3600)})
}

func (w *Workspace) guarded(next http.HandlerFunc) http.HandlerFunc {
	return func(out http.ResponseWriter, r *http.Request) {
		switch token, _ := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer "); {
		case token != SecretKey && token != w.oauthToken():
			refuse(out, http.StatusForbidden, "403", "Invalid access token "+token)
		case w.Throttle > 0:
			w.Throttle--
			out.Header().Set("Retry-After", "1")
			refuse(out, http.StatusTooManyRequests, "REQUEST_LIMIT_EXCEEDED", "Too many requests")
		default:
			next(out, r)
		}
	}
}

func (w *Workspace) withStatement(next func(http.ResponseWriter, *http.Request, *statement)) http.HandlerFunc {
	return func(out http.ResponseWriter, r *http.Request) {
		if id, err := strconv.Atoi(r.PathValue("id")); err != nil || id >= len(w.statements) {
			refuse(out, http.StatusNotFound, "NOT_FOUND", "No such statement")
		} else {
			next(out, r, w.statements[id])
		}
	}
}
