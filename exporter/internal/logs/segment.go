package logs

import (
	"fmt"
	"time"

	"github.com/klauspost/compress/s2"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

// Both tables map a rising number to a segment, and no number is in both.
const (
	queueTable  ledger.Table = "outbox"
	parkedTable ledger.Table = "parked"
)

// sentTable holds the latest timestamp that the endpoint has taken, under newestKey.
const sentTable ledger.Table = "sent"

const newestKey = "newest"

const (
	segmentSize = 250 << 10 // of a new segment before compression, so that four fit in a batch
	maxBatch    = 1 << 20   // bytes of records in one request; gRPC servers take 4 MiB by default
)

// segment is a run of records, as the ledger stores it.
type segment struct {
	records    int64
	queued     time.Time
	compressed string // the records, each after its length
}

func newSegment(records ledger.Writer, count int64, queued time.Time) segment {
	return segment{records: count, queued: queued, compressed: string(s2.Encode(nil, records))}
}

func segmentOf(records []*record) segment {
	var w ledger.Writer
	for _, r := range records {
		w.String(r.stored)
	}
	return newSegment(w, int64(len(records)), records[0].observed)
}

func decodeSegment(r *ledger.Reader) segment {
	return segment{records: r.Int(), queued: time.UnixMilli(r.Int()), compressed: r.Text()}
}

func (s segment) encode() (w ledger.Writer) {
	w.Int(s.records)
	w.Int(s.queued.UnixMilli())
	w.String(s.compressed)
	return w
}

func (s segment) bytes() int64 { return int64(len(s.compressed)) }

func (s segment) entry() entry { return entry{Items: s.records, Bytes: s.bytes(), Note: s.queued} }

// batch is the segments that are sent together.
type batch struct {
	keys    []string
	size    int // after decompression
	records []*record
}

// loadBatch returns as many of the segments with these keys as fit in a batch.
func loadBatch(l *ledger.Ledger, table ledger.Table, keys []string) (*batch, error) {
	b := &batch{}
	err := l.View(func(tx *ledger.Tx) {
		for _, key := range keys {
			added := false
			tx.Get(table, key, func(value *ledger.Reader) { added = b.add(tx, key, decodeSegment(value)) })
			if !added {
				return
			}
		}
	})
	return b, err
}

// add reports false if the segment does not fit, or is damaged. The first one always fits.
func (b *batch) add(tx *ledger.Tx, key string, s segment) bool {
	added, err := b.decompress(s)
	if err != nil {
		tx.Fail(fmt.Errorf("%w: the outbox: %w", ledger.ErrDamaged, err))
		return false
	}
	if !added {
		return false
	}
	b.keys = append(b.keys, key)
	return true
}

func (b *batch) decompress(s segment) (fits bool, err error) {
	compressed := []byte(s.compressed)
	size, err := s2.DecodedLen(compressed)
	if err != nil || b.size > 0 && b.size+size > maxBatch {
		return false, err
	}
	content, err := s2.Decode(nil, compressed)
	if err != nil {
		return false, err
	}
	b.size += size
	in := ledger.NewReader(string(content))
	for in.More() {
		r, err := decodeRecord(in.Text())
		if err != nil {
			return false, err
		}
		b.records = append(b.records, r)
	}
	return true, in.Err()
}
