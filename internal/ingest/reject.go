package ingest

import (
	"fmt"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Reject is a record that is no event, or a whole file that is no audit log.
type Reject struct {
	Location string
	Line     int64 // 0 for the whole file
	InStream bool  // Location is a partition, and Line is the offset of a message
	Fault    *Fault
	Count    int // the records it stands for
}

// Place returns the file and line, or the partition and offset.
func (r Reject) Place() string {
	if r.InStream {
		return fmt.Sprintf("%s, offset %d", text.Printable(r.Location), r.Line)
	}
	if r.Line == 0 {
		return text.Printable(r.Location)
	}
	return fmt.Sprintf("%s:%d", text.Printable(r.Location), r.Line)
}
