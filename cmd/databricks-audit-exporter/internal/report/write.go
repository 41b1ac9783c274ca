package report

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/common/model"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/page"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Write writes the report as "json", "html" or "text".
func (r *Report) Write(out io.Writer, format string) error {
	switch format {
	case "json":
		return r.writeJSON(out)
	case "html":
		return r.Page().Write(out)
	}
	return r.writeText(out)
}

func (r *Report) step() time.Duration { return time.Duration(r.StepSeconds) * time.Second }

func (r *Report) writeJSON(out io.Writer) error {
	content, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	}
	var safe bytes.Buffer // encoding/json lets DEL and the C1 controls through
	for line := range bytes.SplitSeq(content, []byte("\n")) {
		safe.WriteString(text.Printable(string(line)) + "\n")
	}
	_, err = safe.WriteTo(out)
	return err
}

func (r *Report) writeText(out io.Writer) error {
	var b bytes.Buffer
	fmt.Fprintf(&b, "DATABRICKS AUDIT REPORT\n%s\n", text.Printable(strings.Join(slices.Concat(r.Sources, r.Filters), " ")))
	events := "events"
	if r.Events == 1 {
		events = "event"
	}
	fmt.Fprintf(&b, "%s %s, %s denied, %s failed\n", text.Count(r.Events), events, text.Count(r.Denied), text.Count(r.Errors))
	for _, caveat := range r.caveats() {
		fmt.Fprintln(&b, caveat)
	}
	if len(r.Activity) > 0 {
		fmt.Fprintf(&b, "\nACTIVITY (%s to %s UTC, per %s)\n%s\n",
			sheet.At(r.First).Text, sheet.At(r.Last).Text, model.Duration(r.step()), sparkline(r.Activity))
	}
	for _, s := range append([]Section{r.findingsSection()}, r.sections()...) {
		fmt.Fprintf(&b, "\n%s (%s)\n", strings.ToUpper(s.Title), s.Note)
		if len(s.Rows) == 0 {
			continue
		}
		table := sheet.NewWriter("table", &b, s.Columns)
		for _, row := range s.Rows {
			_ = table.Write(row) // into memory
		}
		_ = table.Flush()
	}
	_, err := b.WriteTo(out)
	return err
}

func sparkline(buckets []page.Bucket) string {
	bars := []rune(" ▁▂▃▄▅▆▇█")
	peak := int64(1)
	for _, b := range buckets {
		peak = max(peak, b.Total())
	}
	line := make([]rune, len(buckets))
	for i, b := range buckets {
		line[i] = bars[(b.Total()*8+peak-1)/peak]
	}
	return string(line) + "  peak " + text.Count(peak)
}
