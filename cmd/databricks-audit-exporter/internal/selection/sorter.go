package selection

import (
	"bufio"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/klauspost/compress/s2"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/files"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
)

const (
	defaultRunSize = 32 << 20
	blockSize      = 32 << 10 // what each run needs in memory while they are merged
)

// sorter orders events by time in bounded memory: sorted runs go to a temporary file, and are merged.
type sorter struct {
	runSize int // 0 for the default
	records []byte
	entries []entry
	latest  int64 // the time of the latest event, in microseconds

	file    *files.Temp
	runEnds []int64
}

// sortKey breaks ties by fingerprint, so that the output does not depend on which file was read first.
type sortKey struct {
	micros      int64
	fingerprint uint64
}

func (a sortKey) compare(b sortKey) int {
	if a.micros != b.micros {
		return cmp.Compare(a.micros, b.micros)
	}
	return cmp.Compare(a.fingerprint, b.fingerprint)
}

// entry says where in sorter.records an event is.
type entry struct {
	sortKey
	start, end int
}

func (s *sorter) add(e *audit.Event) error {
	runSize := cmp.Or(s.runSize, defaultRunSize)
	start := len(s.records)
	if start > runSize/16 && cap(s.records) < runSize {
		s.records = slices.Grow(s.records, runSize) // growing in small steps would copy it many times
	}
	s.records = table.AppendBinary(s.records, e)
	key := sortKey{e.Time.UnixMicro(), e.Fingerprint.Lo}
	s.entries = append(s.entries, entry{key, start, len(s.records)})
	s.latest = max(s.latest, key.micros)
	if len(s.records) < runSize {
		return nil
	}
	if err := s.spill(); err != nil {
		return fmt.Errorf("cannot sort in the temporary folder (TMPDIR chooses another): %w", err)
	}
	return nil
}

func (s *sorter) sort() {
	slices.SortFunc(s.entries, func(a, b entry) int { return a.compare(b.sortKey) })
}

// headerSize is the size of a sortKey and a record's length in the temporary file.
const headerSize = 20

// spill moves the events in memory to the temporary file, as one sorted run.
func (s *sorter) spill() (err error) {
	if s.file == nil {
		s.file, err = files.NewTemp()
		if err != nil {
			return err
		}
	}
	s.sort()
	run := s2.NewWriter(s.file, s2.WriterBlockSize(blockSize), s2.WriterConcurrency(1))
	var header [headerSize]byte
	for _, e := range s.entries {
		binary.LittleEndian.PutUint64(header[:], uint64(e.micros))
		binary.LittleEndian.PutUint64(header[8:], e.fingerprint)
		binary.LittleEndian.PutUint32(header[16:], uint32(e.end-e.start))
		_, _ = run.Write(header[:]) // Close returns the first error
		_, _ = run.Write(s.records[e.start:e.end])
	}
	if err := run.Close(); err != nil {
		return err
	}
	end, err := s.file.Seek(0, io.SeekCurrent)
	s.runEnds = append(s.runEnds, end)
	s.records = s.records[:0]
	s.entries = s.entries[:0]
	return err
}

// cursor stands at one record of a sorted run.
type cursor struct {
	sortKey
	record  []byte
	advance func(*cursor) error // io.EOF after the last record
}

func (s *sorter) memoryCursor() *cursor {
	s.sort()
	rest := s.entries
	return &cursor{advance: func(c *cursor) error {
		if len(rest) == 0 {
			return io.EOF
		}
		c.sortKey = rest[0].sortKey
		c.record = s.records[rest[0].start:rest[0].end]
		rest = rest[1:]
		return nil
	}}
}

func (s *sorter) fileCursor(start, end int64) *cursor {
	run := s2.NewReader(bufio.NewReader(io.NewSectionReader(s.file, start, end-start)), s2.ReaderMaxBlockSize(blockSize))
	var header [headerSize]byte
	return &cursor{advance: func(c *cursor) error {
		if _, err := io.ReadFull(run, header[:]); err != nil {
			return err
		}
		c.sortKey = sortKey{int64(binary.LittleEndian.Uint64(header[:])), binary.LittleEndian.Uint64(header[8:])}
		size := int(binary.LittleEndian.Uint32(header[16:]))
		c.record = slices.Grow(c.record[:0], size)[:size]
		_, err := io.ReadFull(run, c.record)
		return err
	}}
}

// drain visits the events in order, in their binary form, and empties the sorter. A record is valid only during its visit.
func (s *sorter) drain(ctx context.Context, visit func(record []byte) error) error {
	defer s.reset()
	cursors := []*cursor{s.memoryCursor()}
	var start int64
	for _, end := range s.runEnds {
		cursors = append(cursors, s.fileCursor(start, end))
		start = end
	}
	var queue []*cursor // latest first
	enqueue := func(c *cursor) error {
		err := c.advance(c)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return fmt.Errorf("cannot read the temporary file: %w", err)
		}
		at, _ := slices.BinarySearchFunc(queue, c, func(a, b *cursor) int { return b.compare(a.sortKey) })
		queue = slices.Insert(queue, at, c)
		return ctx.Err()
	}
	for _, c := range cursors {
		if err := enqueue(c); err != nil {
			return err
		}
	}
	for len(queue) > 0 {
		earliest := queue[len(queue)-1]
		queue = queue[:len(queue)-1]
		if err := visit(earliest.record); err != nil {
			return err
		}
		if err := enqueue(earliest); err != nil {
			return err
		}
	}
	return nil
}

// reset drops the events and the temporary file, and keeps the memory.
func (s *sorter) reset() {
	if s.file != nil {
		s.file.Discard()
	}
	*s = sorter{runSize: s.runSize, records: s.records[:0], entries: s.entries[:0]}
}
