package otlptest

import (
	"context"
	"net/http"
	"slices"
	"sync"
	"time"
)

// RefuseIf answers with status to a request that holds a bad record, and stores nothing of it.
func RefuseIf(status int, bad func(LogRecord) bool) Script {
	return func(_ context.Context, records []LogRecord, _ int) Answer {
		if slices.ContainsFunc(records, bad) {
			return Answer{Status: status, Message: "a record is not acceptable"}
		}
		return Answer{}
	}
}

// LikeLoki stands in for one stream of a Loki with its default limits. It refuses a record that is more
// than a week old, 10 minutes ahead, or an hour behind the stream's newest. It stores the rest of the request.
func LikeLoki(now func() time.Time) Script {
	var mu sync.Mutex
	var newest time.Time
	return func(_ context.Context, records []LogRecord, _ int) (answer Answer) {
		mu.Lock()
		defer mu.Unlock()
		for _, r := range records {
			age := now().Sub(r.Time)
			if age > 7*24*time.Hour || age < -10*time.Minute || newest.Sub(r.Time) > time.Hour {
				answer.Status = http.StatusBadRequest
				answer.Message = "entry too far behind"
				continue
			}
			answer.Kept = append(answer.Kept, r)
			if r.Time.After(newest) {
				newest = r.Time
			}
		}
		return answer
	}
}
