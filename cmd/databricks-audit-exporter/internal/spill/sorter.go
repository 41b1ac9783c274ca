// Package spill sorts and sums more than fits in memory, with the help of the temporary folder.
package spill

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/klauspost/compress/s2"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/files"
)

const (
	defaultRunSize = 16 << 20
	blockSize      = 32 << 10 // what each run needs in memory while they are merged
)

// Sorter orders values by their keys in bounded memory: sorted runs go to a temporary file, and are merged.
// The zero Sorter is empty. It must be drained or reset.
type Sorter struct {
	runSize int // 0 for the default
	records []byte
	entries []entry

	file    *files.Temp
	runEnds []int64
}

// entry says where in Sorter.records a key and its value are.
type entry struct {
	prefix             uint64 // the key's first bytes, which decide most comparisons
	start, keyEnd, end uint32
}

// Add copies a key and its value.
func (s *Sorter) Add(key, value []byte) error {
	runSize := cmp.Or(s.runSize, defaultRunSize)
	start := len(s.records)
	if start > runSize/16 && cap(s.records) < runSize {
		s.records = slices.Grow(s.records, runSize) // growing in small steps would copy it many times
	}
	s.records = append(append(s.records, key...), value...)
	var prefix [8]byte
	copy(prefix[:], key)
	s.entries = append(s.entries, entry{binary.BigEndian.Uint64(prefix[:]), uint32(start), uint32(start + len(key)), uint32(len(s.records))})
	if len(s.records) < runSize {
		return nil
	}
	if err := s.spill(); err != nil {
		return fmt.Errorf("cannot sort in the temporary folder (TMPDIR chooses another): %w", err)
	}
	return nil
}

func (s *Sorter) sort() {
	slices.SortFunc(s.entries, func(a, b entry) int {
		if a.prefix != b.prefix {
			return cmp.Compare(a.prefix, b.prefix)
		}
		return bytes.Compare(s.records[a.start:a.keyEnd], s.records[b.start:b.keyEnd])
	})
}

// headerSize is the size of the lengths of a key and a record in the temporary file.
const headerSize = 8

// spill moves the records in memory to the temporary file, as one sorted run.
func (s *Sorter) spill() (err error) {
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
		binary.LittleEndian.PutUint32(header[:], e.keyEnd-e.start)
		binary.LittleEndian.PutUint32(header[4:], e.end-e.start)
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
	key, value []byte
	advance    func(*cursor) error // io.EOF after the last record
}

func (s *Sorter) memoryCursor() *cursor {
	s.sort()
	rest := s.entries
	return &cursor{advance: func(c *cursor) error {
		if len(rest) == 0 {
			return io.EOF
		}
		c.key = s.records[rest[0].start:rest[0].keyEnd]
		c.value = s.records[rest[0].keyEnd:rest[0].end]
		rest = rest[1:]
		return nil
	}}
}

func (s *Sorter) fileCursor(start, end int64) *cursor {
	run := s2.NewReader(bufio.NewReader(io.NewSectionReader(s.file, start, end-start)), s2.ReaderMaxBlockSize(blockSize))
	var header [headerSize]byte
	var record []byte
	return &cursor{advance: func(c *cursor) error {
		if _, err := io.ReadFull(run, header[:]); err != nil {
			return err
		}
		keySize, size := binary.LittleEndian.Uint32(header[:]), binary.LittleEndian.Uint32(header[4:])
		record = slices.Grow(record[:0], int(size))[:size]
		c.key, c.value = record[:keySize], record[keySize:]
		_, err := io.ReadFull(run, record)
		return err
	}}
}

// Drain visits the keys in order, and empties the Sorter. A key and its value are valid only during their visit.
func (s *Sorter) Drain(ctx context.Context, visit func(key, value []byte) error) error {
	defer s.Reset()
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
		at, _ := slices.BinarySearchFunc(queue, c, func(a, b *cursor) int { return bytes.Compare(b.key, a.key) })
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
		if err := visit(earliest.key, earliest.value); err != nil {
			return err
		}
		if err := enqueue(earliest); err != nil {
			return err
		}
	}
	return nil
}

// Reset drops the records and the temporary file, and keeps the memory.
func (s *Sorter) Reset() {
	if s.file != nil {
		s.file.Discard()
	}
	*s = Sorter{runSize: s.runSize, records: s.records[:0], entries: s.entries[:0]}
}
