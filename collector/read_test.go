package collector

import (
	"context"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// restingFile is a file that was last changed long before it is listed. It has more text by the time it is opened.
type restingFile struct{ listed, appended string }

func (restingFile) Name() string         { return "audit.csv" }
func (restingFile) Locate(string) string { return "audit.csv" }

func (f restingFile) List(context.Context, ingest.Window) ([]ingest.Object, error) {
	return []ingest.Object{{Version: "1", Identity: "inode", Size: int64(len(f.listed)), Modified: firstDay.Start()}}, nil
}

func (f restingFile) Open(context.Context, ingest.Object, int64) (io.ReadCloser, error) {
	return io.NopCloser(strings.NewReader(f.listed + f.appended)), nil
}

func TestARowWrittenAfterTheListingWaitsForItsEnd(t *testing.T) {
	const header, row = "event_time,service_name,action_name\n", "2026-01-01T00:00:00Z,unityCatalog,getTable"
	for file, want := range map[restingFile]int{{listed: header + row}: 1, {listed: header, appended: row}: 0} {
		sink := &recorder{}
		opts := testOptions(t, sink.consume, file)
		opts.Horizon = time.Hour
		runOnce(t, opts)
		Equal(t, "events when the listing saw "+file.listed, len(sink.days), want)
	}
}
