package logs

import (
	"context"
	"errors"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/wire"
)

// acknowledge deletes what was delivered, until the channel is closed.
func (s *Sender) acknowledge(ctx context.Context, delivered <-chan *batch) (err error) {
	hourly := time.NewTicker(time.Hour)
	defer hourly.Stop()
	for err == nil {
		select {
		case <-hourly.C:
			err = s.retryLedger(ctx, s.expireParked)
		case b, more := <-delivered:
			if !more {
				return nil
			}
			err = s.retryLedger(ctx, func() error { return s.remove(b) })
		}
	}
	return err
}

// retryLedger outlasts a full disk, which the collector reports.
func (s *Sender) retryLedger(ctx context.Context, change func() error) error {
	for {
		if err := change(); err == nil || errors.Is(err, ledger.ErrDamaged) {
			return err
		}
		select {
		case <-ctx.Done():
			return nil // the records stay, and are sent again after the next start
		case <-time.After(time.Second):
		}
	}
}

// remove takes a batch out of the queue. Refused records are kept aside:
// the fault may be the endpoint's, and then they go through after a restart.
func (s *Sender) remove(b *batch) error {
	var parked parcel
	if len(b.refused) > 0 {
		var records wire.Writer
		for _, stored := range b.refused {
			records.String(stored)
		}
		parked = pack(records, int64(len(b.refused)), b.queued)
	}
	err := s.Ledger.Update(func(tx *ledger.Tx) {
		tx.DeleteRange(queueTable, b.first, b.last+"\x00")
		if parked.records > 0 {
			tx.Put(parkedTable, b.first, parked.encode())
		}
		tx.ReleaseMemory()
	})
	if err != nil {
		return err
	}
	s.Left("sent", len(b.stored)-b.rejected-len(b.refused))
	s.Left("rejected", b.rejected)
	s.Left("parked", len(b.refused))
	s.Outbox.update(func(stats *Stats) {
		stats.Records -= int64(len(b.stored))
		stats.Parked += parked.records
		stats.Bytes += int64(len(parked.packed)) - b.bytes
	})
	return nil
}

// requeueParked puts parked records back where they stood in the queue.
func (s *Sender) requeueParked() error {
	return s.takeParked(func(parcel) bool { return true }, func(tx *ledger.Tx, key string, p parcel) { tx.Put(queueTable, key, p.encode()) },
		func(stats *Stats, p parcel) { stats.Records += p.records })
}

func (s *Sender) expireParked() error {
	return s.takeParked(func(p parcel) bool { return time.Since(p.queued) > s.Horizon }, func(*ledger.Tx, string, parcel) {},
		func(stats *Stats, p parcel) {
			stats.Bytes -= int64(len(p.packed))
			s.Left("expired", int(p.records))
		})
}

// takeParked removes the oldest parked parcels while they are due, some megabytes to a transaction.
func (s *Sender) takeParked(due func(parcel) bool, move func(*ledger.Tx, string, parcel), moved func(*Stats, parcel)) error {
	for s.Outbox.Stats().Parked > 0 {
		taken := map[string]parcel{}
		err := s.Ledger.Update(func(tx *ledger.Tx) {
			for key, value := range tx.From(parkedTable, "") {
				p := decodeParcel(value)
				if !due(p) || len(taken) == 64 {
					break
				}
				taken[key] = p
			}
			for key, p := range taken {
				tx.Delete(parkedTable, key)
				move(tx, key, p)
			}
		})
		if err != nil || len(taken) == 0 {
			return err
		}
		s.Outbox.update(func(stats *Stats) {
			for _, p := range taken {
				stats.Parked -= p.records
				moved(stats, p)
			}
		})
	}
	return nil
}
