package selection

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/files"
)

// outcomes lists events with their outcomes. Every event of a long period may be among them, so they wait in a temporary file.
type outcomes struct {
	file *files.Temp
	out  *bufio.Writer
}

// outcomeSize is the size of a fingerprint, and of an outcome's place in audit.Outcomes.
const outcomeSize = 17

func (o *outcomes) add(e *audit.Event) (err error) {
	if o.file == nil {
		o.file, err = files.NewTemp()
		if err != nil {
			return err
		}
		o.out = bufio.NewWriter(o.file)
	}
	record := binary.LittleEndian.AppendUint64(o.out.AvailableBuffer(), e.Fingerprint.Hi)
	record = binary.LittleEndian.AppendUint64(record, e.Fingerprint.Lo)
	record = append(record, byte(max(0, slices.Index(audit.Outcomes(), e.Outcome))))
	_, _ = o.out.Write(record) // Flush returns the first error.
	return nil
}

// fill sets the outcome of each event that is both in the list and in wanted.
func (o *outcomes) fill(wanted map[audit.Fingerprint]string) error {
	if o.file == nil {
		return nil
	}
	err := o.out.Flush()
	if err == nil {
		_, err = o.file.Seek(0, io.SeekStart)
	}
	in := bufio.NewReader(o.file)
	var record [outcomeSize]byte
	for err == nil {
		_, err = io.ReadFull(in, record[:])
		id := audit.Fingerprint{Hi: binary.LittleEndian.Uint64(record[:]), Lo: binary.LittleEndian.Uint64(record[8:])}
		if _, isWanted := wanted[id]; isWanted && err == nil {
			wanted[id] = audit.Outcomes()[record[outcomeSize-1]]
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return fmt.Errorf("cannot use a temporary file (TMPDIR chooses another folder): %w", err)
}

func (o *outcomes) discard() {
	if o.file != nil {
		o.file.Discard()
	}
}
