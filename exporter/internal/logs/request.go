package logs

import (
	"context"
	"math/rand/v2"
	"time"

	sdklog "go.opentelemetry.io/otel/sdk/log"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/exporter/internal/otlp"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/metrics"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
)

const (
	maxRetryAfter = 15 * time.Minute

	minRequestLimit = 16 << 10
	// After this many server errors for one request, its records come under suspicion.
	maxServerErrors = 5
)

var requestBackoff = retry.Backoff{First: 250 * time.Millisecond, Limit: 30 * time.Second}

// send repeats a request until the endpoint has judged its records, and reports whether it took them.
func (d *delivery) send(ctx context.Context, records []*record) bool {
	serverErrors := 0
	for attempt := 1; d.err == nil && !d.gaveWay; attempt++ {
		result := d.request(ctx, records)
		switch {
		case result.Verdict == otlp.Acknowledged:
			d.noteAccepted(records, result)
			return true
		case ctx.Err() != nil:
			d.err = ctx.Err()
			return false
		case result.Verdict == otlp.TooLarge:
			d.requestLimit = min(d.requestLimit, max(sizeOf(records)*3/4, minRequestLimit))
			d.refusal = result.Err
			return false
		case result.Verdict == otlp.Refused:
			d.refusal = result.Err
			return false
		case result.Verdict == otlp.ServerError:
			serverErrors++
			if serverErrors >= maxServerErrors && d.takesAnother(ctx, records, serverErrors) {
				d.blameRecords = true
				continue
			}
		}
		d.backOff(ctx, result, requestBackoff.Delay(attempt))
	}
	return false
}

// request makes one attempt.
func (d *delivery) request(ctx context.Context, records []*record) otlp.Result {
	now := d.Now()
	out := make([]sdklog.Record, len(records))
	for i, r := range records {
		out[i] = d.RecordTemplate
		r.fill(&out[i], r.timestamp(now, d.opts.MaxAge))
	}
	result := d.Endpoint.Send(ctx, out)
	if result.Verdict == otlp.ServerError && d.blameRecords {
		result.Verdict = otlp.Refused
	}
	trouble := ""
	if result.Verdict == otlp.Retry || result.Verdict == otlp.ServerError {
		trouble = result.Summary
	}
	d.updateStats(func(stats *Stats) { stats.Trouble = trouble })
	if result.Verdict != otlp.Acknowledged && ctx.Err() == nil {
		d.Metrics.Count(metrics.LogExportErrors, 1)
	}
	return result
}

func (d *delivery) noteAccepted(records []*record, result otlp.Result) {
	rejected := min(result.Rejected, len(records))
	d.rejected += rejected
	d.sent += len(records) - rejected
	if rejected > 0 {
		d.warn("the OTLP endpoint took a request but rejected records in it"+ageAdvice, "records", rejected, "err", result.Err)
	}
	now := d.Now()
	d.lastAccepted = now
	newest := records[len(records)-1].timestamp(now, d.opts.MaxAge)
	if newest.After(d.newestAccepted) && newest.Before(now.Add(futureAfter)) {
		d.newestAccepted = newest
		var value ledger.Writer
		value.Int(newest.UnixMicro())
		d.pending.changes.Put(sentTable, newestKey, value)
	}
}

func (d *delivery) backOff(ctx context.Context, result otlp.Result, wait time.Duration) {
	d.warn("cannot send log records; they wait in the outbox", "err", result.Err)
	if d.err == nil {
		d.err = d.commit(ctx) // The wait may be long, so earlier batches leave the queue first.
	}
	if d.err == nil {
		d.err = retry.Sleep(ctx, max(wait, min(result.RetryAfter, maxRetryAfter)))
	}
	d.gaveWay = d.isRetry && d.Stats().Records > 0
}

// takesAnother tells a broken endpoint from records that break it, by sending a single record: in turn
// from the failing request and from the end of the queue. If that one is taken, it will arrive twice.
func (d *delivery) takesAnother(ctx context.Context, failing []*record, attempt int) bool {
	candidates := failing
	if attempt%2 == 0 {
		var b *batch
		entries := d.queue.Entries()
		b, d.err = d.loadQueued(entries[max(0, len(entries)-1):])
		candidates = b.records
	}
	if len(candidates) == 0 {
		return false
	}
	sample := candidates[rand.IntN(len(candidates))]
	if sample.time.Before(d.opts.Since) {
		return false
	}
	verdict := d.request(ctx, []*record{sample}).Verdict
	return verdict == otlp.Acknowledged || verdict == otlp.Refused
}
