package logs

import (
	"context"
	"math/rand/v2"
	"slices"
	"sort"
	"time"
)

const (
	// By default Loki refuses a record that is an hour behind the newest in its stream, or 10 minutes ahead of its clock.
	lateAfter   = time.Hour
	futureAfter = 10 * time.Minute

	// searchBudget bounds the requests that are spent on finding the bad records of a refused one.
	searchBudget = 30
)

// delivery settles one batch: each of its records ends as acknowledged, skipped or refused.
type delivery struct {
	*Sender
	isRetry      bool // the records are parked ones, which give way to others
	blameRecords bool // a server error counts as a refusal
	shuffle      bool // the search takes the records in a new order, so that it does not end where the last one did

	sent, rejected int
	refused        []*record
	refusal        error // the endpoint's last one

	// Once either is set, nothing more is sent.
	err     error
	gaveWay bool
}

// run fails only if ctx ends or the ledger is damaged, and then nothing is counted.
func (d *delivery) run(ctx context.Context, records []*record) error {
	wanted := slices.DeleteFunc(slices.Clone(records), func(r *record) bool { return r.time.Before(d.opts.Since) })
	for _, group := range d.groupByTime(wanted) {
		d.deliver(ctx, group)
	}
	if d.err != nil {
		return d.err
	}
	d.pending.count(resultSent, d.sent)
	d.pending.count(resultRejected, d.rejected)
	d.pending.count(resultSkipped, len(records)-len(wanted))
	return nil
}

// groupByTime sorts the records, and returns the late, the current and the future ones apart.
// Loki keeps the good part of a request that it refuses, so a mixed request would be stored twice.
func (d *delivery) groupByTime(records []*record) [][]*record {
	now, maxAge := d.Now(), d.opts.MaxAge
	slices.SortStableFunc(records, func(a, b *record) int { return a.timestamp(now, maxAge).Compare(b.timestamp(now, maxAge)) })
	firstFrom := func(t time.Time) int {
		return sort.Search(len(records), func(i int) bool { return !records[i].timestamp(now, maxAge).Before(t) })
	}
	future := firstFrom(now.Add(futureAfter))
	current := min(firstFrom(d.newestAccepted.Add(-lateAfter)), future)
	return [][]*record{records[:current], records[current:future], records[future:]}
}

// deliver settles sorted records, in as few requests as the endpoint's limit on size allows.
func (d *delivery) deliver(ctx context.Context, records []*record) {
	if len(records) == 0 || d.err != nil {
		return
	}
	if d.fits(records) && d.send(ctx, records) {
		return
	}
	switch middle := len(records) / 2; {
	case len(records) == 1:
		d.refused = append(d.refused, records...)
	case !d.fits(records): // The attempt above may have lowered the limit.
		d.deliver(ctx, records[:middle])
		d.deliver(ctx, records[middle:])
	default:
		d.search(ctx, slices.Clone(records))
	}
}

func (d *delivery) fits(records []*record) bool {
	return len(records) == 1 || sizeOf(records) <= d.requestLimit
}

func sizeOf(records []*record) (size int) {
	for _, r := range records {
		size += len(r.stored)
	}
	return size
}

// search delivers what it can of a refused request. Most refusals are about age, so it tries the oldest record first.
func (d *delivery) search(ctx context.Context, records []*record) {
	if d.shuffle {
		rand.Shuffle(len(records), func(i, j int) { records[i], records[j] = records[j], records[i] })
	}
	budget := searchBudget
	send := func(part []*record) bool {
		budget--
		return budget >= 0 && d.send(ctx, part)
	}
	if send(records[:1]) {
		records = records[1:]
	} else {
		records = d.refuseOld(records, send)
	}
	// The largest parts go first, so that few good records are left when the budget ends.
	for parts := [][]*record{records}; len(parts) > 0; parts = parts[1:] {
		part := parts[0]
		switch {
		case len(part) == 0 || send(part):
		case len(part) == 1 || budget <= 0:
			d.refused = append(d.refused, part...)
		default:
			parts = append(parts, part[:len(part)/2], part[len(part)/2:])
		}
	}
}

// refuseOld finds where the records that are too old end, given that the first is one of them.
// It sends single records, the newest first, and returns the newer ones that it has not sent.
func (d *delivery) refuseOld(records []*record, send func([]*record) bool) []*record {
	low, high := 1, len(records)
	for probe := high - 1; low < high; probe = (low + high) / 2 {
		if send(records[probe : probe+1]) {
			records = slices.Delete(records, probe, probe+1)
			high = probe
		} else {
			low = probe + 1
		}
	}
	d.refused = append(d.refused, records[:low]...)
	return records[low:]
}
