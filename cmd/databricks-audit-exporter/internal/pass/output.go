package pass

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/files"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// formatsByEnding lists the endings that promise a format, with the formats that keep the promise.
var formatsByEnding = map[string][]string{
	".csv": {"csv"}, ".json": {"json", "jsonl"}, ".jsonl": {"jsonl"}, ".ndjson": {"jsonl"},
	".html": {"html"}, ".htm": {"html"}, ".parquet": {"parquet"},

	".tsv": nil, ".xlsx": nil, ".xlsm": nil, ".xls": nil, ".ods": nil, ".numbers": nil, ".pdf": nil, ".docx": nil, ".doc": nil, ".pptx": nil,
	".xml": nil, ".yaml": nil, ".yml": nil, ".avro": nil, ".orc": nil, ".db": nil, ".sqlite": nil, ".png": nil, ".svg": nil,
	".gz": nil, ".zip": nil, ".zst": nil, ".bz2": nil, ".xz": nil,
}

// ChooseFormat returns the format that --format names. Without that flag it goes by the ending
// of --output, and refuses one that promises another format, or is an input. The first known format is the default.
func ChooseFormat(env command.Env, known ...string) (string, error) {
	format := strings.ToLower(string(env.Format))
	ending := strings.ToLower(filepath.Ext(string(env.Output)))
	if fitting, promises := formatsByEnding[ending]; format == "" && promises {
		i := slices.IndexFunc(known, func(format string) bool { return slices.Contains(fitting, format) })
		if i < 0 {
			return "", settings.FlagError("output", fmt.Errorf("this command writes %s, and no %s file; %s",
				strings.Join(known, ", "), ending, otherOutput(known)))
		}
		format = known[i]
	}
	format = cmp.Or(format, known[0])
	if !slices.Contains(known, format) {
		return "", settings.FlagError("format", text.NotOneOf(format, known))
	}
	// Parquet is added to, and every other format replaces the file.
	if format != "parquet" && outputIsInput(env) {
		return "", settings.FlagError("output", fmt.Errorf("%s is also an input, and would be lost", env.Output))
	}
	return format, nil
}

func outputIsInput(env command.Env) bool {
	output, err := os.Stat(string(env.Output))
	if err != nil || !output.Mode().IsRegular() {
		return false
	}
	isOutput := func(path string) bool {
		input, err := os.Stat(strings.TrimPrefix(path, "file://"))
		return err == nil && os.SameFile(input, output)
	}
	return slices.ContainsFunc(env.Source, isOutput) || isOutput(string(env.Inventory))
}

func otherOutput(known []string) string {
	if slices.Contains(known, "csv") {
		return "a spreadsheet opens a .csv file"
	}
	return "choose another ending, or for a spreadsheet have events, usage or permissions write a .csv file"
}

// WriteOutput calls write with the file that --output names, or with standard output.
func (p *Pass) WriteOutput(write func(io.Writer) error) error {
	return files.WriteTo(string(p.Output), p.Stdout, func(out io.Writer) error { return p.KeepFileIfNothingWasRead(write(out)) })
}

// KeepFileIfNothingWasRead takes the error with which writing has ended. It returns
// one also if the source is wrong, so that an empty answer replaces no earlier one.
func (p *Pass) KeepFileIfNothingWasRead(err error) error {
	if err != nil || !p.sourceIsWrong || p.Output == "" || p.Output == "-" {
		return err
	}
	p.Note("no event could be read, so " + string(p.Output) + " was not written")
	return ErrIncomplete
}

// SourceIsWrong reports whether Read found no event because the sources are missing, unreadable or empty.
func (p *Pass) SourceIsWrong() bool { return p.sourceIsWrong }

// holdsAnything tells a period without events from a wrong path, by a listing of all days.
func (p *Pass) holdsAnything(ctx context.Context) bool {
	if slices.ContainsFunc(p.Status.Sources, func(source ingest.Health) bool { return source.Listed > 0 }) {
		return true
	}
	return slices.ContainsFunc(p.Feeds, func(feed ingest.Feed) bool {
		if _, isStream := feed.Source.(ingest.Stream); isStream || IsMetered(feed) {
			return true
		}
		objects, _ := feed.Source.List(ctx, ingest.Window{Now: time.Now(), Sweep: true}) // Read has reported any error.
		return slices.ContainsFunc(objects, func(o ingest.Object) bool { return o.Size > 0 })
	})
}
