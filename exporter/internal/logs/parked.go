package logs

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/retry"
)

// A restart often follows a change of settings, so every parked record is offered again. The first poll goes first.
const retryAfterStart = 5 * time.Second

var parkedBackoff = retry.Backoff{First: 5 * time.Minute, Limit: 24 * time.Hour}

// parkedSegment describes a segment of refused records. Its schedule is kept only in memory.
type parkedSegment struct {
	key            string
	records, bytes int64
	retries        int // in a row that delivered nothing
	due            time.Time
	inherited      bool // from an earlier run, and not yet offered in this one
}

func parkedTotals(parked []parkedSegment) (records, bytes int64) {
	for _, p := range parked {
		records += p.records
		bytes += p.bytes
	}
	return records, bytes
}

// park keeps refused records under key, and schedules their next retry.
func (s *Sender) park(key string, records []*record, retries int) {
	stored := segmentOf(records)
	s.pending.changes.Put(parkedTable, key, stored.encode())

	at, _ := slices.BinarySearchFunc(s.parked, key, func(p parkedSegment, key string) int {
		return strings.Compare(p.key, key)
	})
	p := parkedSegment{key: key, records: stored.records, bytes: stored.bytes(), retries: retries, due: nextRetry(s.Now(), retries)}
	s.parked = slices.Insert(s.parked, at, p)
	s.dropOverLimit()
}

// nextRetry doubles the wait with each retry. Rounding makes small segments fall due together, so that they are merged.
func nextRetry(now time.Time, retries int) time.Time {
	wait := parkedBackoff.ExactDelay(retries + 1)
	return now.Add(wait).Round(wait)
}

// dropOverLimit gives up the oldest parked records until the rest fit their limit.
// Inherited ones may have been parked under a larger limit, so they get their retry first.
func (s *Sender) dropOverLimit() {
	excess := -s.opts.ParkedLimit
	for _, p := range s.parked {
		if !p.inherited {
			excess += p.bytes
		}
	}
	dropped := 0
	s.parked = slices.DeleteFunc(s.parked, func(p parkedSegment) bool {
		if excess <= 0 || p.inherited {
			return false
		}
		s.pending.changes.Delete(parkedTable, p.key)
		excess -= p.bytes
		dropped += int(p.records)
		return true
	})
	if dropped > 0 {
		s.pending.count(resultDropped, dropped)
		s.warn("refused log records have filled --outbox-parked-size, so the oldest are dropped for good", "records", dropped)
	}
}

// dueSegments returns the keys of the oldest parked segment that is due, and of the due ones that have been retried as often.
func (s *Sender) dueSegments() (keys []string, retries int) {
	now := s.Now()
	for _, p := range s.parked {
		if !p.due.After(now) && (len(keys) == 0 || p.retries == retries) {
			keys = append(keys, p.key)
			retries = p.retries
		}
	}
	return keys, retries
}

// retryParked offers as many of the due segments as fit in a batch. What is refused again becomes one segment.
func (s *Sender) retryParked(ctx context.Context, due []string, retries int) error {
	b, err := loadBatch(s.Ledger, parkedTable, due)
	if err != nil {
		return err
	}
	d := &delivery{Sender: s, isRetry: true, blameRecords: true, shuffle: retries%2 == 1}
	if err := d.run(ctx, b.records); err != nil {
		return err
	}
	for _, key := range b.keys {
		s.pending.changes.Delete(parkedTable, key)
	}
	s.parked = slices.DeleteFunc(s.parked, func(p parkedSegment) bool {
		_, retried := slices.BinarySearch(b.keys, p.key)
		return retried
	})
	if len(d.refused) == len(b.records) {
		retries++
	} else {
		retries = 0
	}
	if kept := s.withoutExpired(d.refused); len(kept) > 0 {
		s.park(b.keys[0], kept, retries)
	}
	return s.commit(ctx)
}

// withoutExpired gives up on records that were queued before the horizon, but only if the
// endpoint has lately taken others. One that refuses everything has the fault itself.
func (s *Sender) withoutExpired(refused []*record) []*record {
	now := s.Now()
	if now.Sub(s.lastAccepted) > parkedBackoff.Limit {
		return refused
	}
	kept := slices.DeleteFunc(refused, func(r *record) bool { return now.Sub(r.observed) > s.opts.Horizon })
	if expired := len(refused) - len(kept); expired > 0 {
		s.pending.count(resultExpired, expired)
		s.warn("log records have been refused for all of --horizon, and are dropped for good", "records", expired)
	}
	return kept
}
