package frame

import (
	"fmt"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

const (
	// MaxRecord is the most bytes that one record may have.
	MaxRecord = 8 << 20
	// TailSize is how many bytes before a Position its TailSum covers.
	TailSize = 4096

	// chunkSize keeps a chunk and its events within a core's own cache.
	chunkSize = 128 << 10
	// maxRecords bounds a chunk of very short lines, each of which needs an Event.
	maxRecords = 2048
	// maxBrokenText is how much of a broken record is kept to recognise it by.
	maxBrokenText = 4096
)

// Position is a place between two records from which reading can go on. Ledgers store it. The zero
// Position is the start of a file, and the only one in a file that is compressed or transcoded.
type Position struct {
	Offset       int64
	Line         int64  // line breaks before Offset
	Sum, TailSum uint32 // CRC-32 of all bytes before Offset, and of the last TailSize

	// Skip is not 0 inside a broken record. In JSON it is the record's indent
	// plus one, and negative if the record spans lines.
	Skip int

	Header string // a CSV file's header row

	Nest    Nest   // the innermost open JSON container
	Outer   string // a byte for the Nest of each container around it
	Columns string // the column names of an API's reply, as JSON strings on a line each
}

// Record is one record, or the reason why some bytes are not one.
type Record struct {
	// Text is a JSON object. With a Fault it is the start of the broken record, or empty.
	Text  string
	Line  int64
	Fault *ingest.Fault

	// WholeLine marks a line that has not been scanned. If it does not decode, Reopen cuts it up.
	WholeLine bool
	// AtEnd marks a fault at the end of the file. The chunk's End stays before it, in case the rest arrives.
	AtEnd bool
}

// Chunk is a run of records. They borrow its memory until it is filled again.
type Chunk struct {
	Records []Record
	End     Position

	// These describe the file, as far as it has been read.
	Format      string   // its framing, compression and encoding
	HasSchema   bool     // its header or schema shows that it is an audit log
	Header      []string // its columns, if it is CSV with a column for each field
	BadEncoding bool     // it has bytes that make no sense in the code page that they are read in
	Unfinished  bool     // it ends inside a record, and may still grow

	input     []byte // the file's text
	converted []byte // rows that have been rewritten as JSON
}

// Reset empties the chunk, and keeps its memory.
func (c *Chunk) Reset() {
	*c = Chunk{Records: c.Records[:0], input: c.input[:0], converted: c.converted[:0]}
}

// Add appends a record, with a copy of its text.
func (c *Chunk) Add(record Record) {
	start := len(c.converted)
	c.converted = append(c.converted, record.Text...)
	record.Text = text.View(c.converted[start:])
	c.Records = append(c.Records, record)
}

// Full reports whether enough records have been added.
func (c *Chunk) Full() bool { return len(c.converted) >= chunkSize || len(c.Records) >= maxRecords }

// Oversized reports whether the chunk grew for a large record and is not worth reusing.
func (c *Chunk) Oversized() bool { return cap(c.input)+cap(c.converted) > 8*headSize }

// Poison overwrites the memory, so that a test notices a string that was kept without a copy.
func (c *Chunk) Poison() {
	text.Poison(c.input)
	text.Poison(c.converted)
}

// addConverted appends the record that has been written to c.converted from start on.
func (c *Chunk) addConverted(start int, line int64) {
	c.Records = append(c.Records, Record{Text: text.View(c.converted[start:]), Line: line})
}

// reject appends a fault. broken is the text that has it, and may be empty.
func (c *Chunk) reject(line int64, broken string, fault *ingest.Fault) {
	broken = strings.TrimSpace(broken[:min(len(broken), maxBrokenText)])
	c.Records = append(c.Records, Record{Text: broken, Line: line, Fault: fault})
}

func tooLarge() *ingest.Fault {
	return &ingest.Fault{Reason: ingest.OverLimit, Cause: fmt.Sprintf("the record is larger than %d MiB", MaxRecord>>20)}
}
