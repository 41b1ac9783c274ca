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
// the fault may be the endpoint's, and then they go through later.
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
