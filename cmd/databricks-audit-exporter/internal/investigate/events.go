package investigate

import (
	"context"
	"errors"
	"io"
	"os"
	"runtime"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/ordered"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/selection"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
)

// Events writes the events that pass the filters, in time order.
func Events(ctx context.Context, env command.Env) error {
	format, err := pass.ChooseFormat(env, "table", "jsonl", "csv", "parquet")
	if err != nil {
		return err
	}
	filter, policy, err := selection.FilterOf(env)
	if err != nil {
		return err
	}
	path := string(env.Output)
	toStdout := path == "" || path == "-"
	switch {
	case isFolder(path) && format != "parquet":
		return settings.FlagError("output", errors.New("only --format parquet writes to a folder; name a file"))
	case format == "parquet" && toStdout && pass.IsTerminal(env.Stdout):
		return settings.FlagError("output", errors.New("a terminal cannot show Parquet; name a file or a folder"))
	}
	return pass.Run(ctx, env, filter.Rules(env), func(p *pass.Pass) error {
		opts := selection.Options{Filter: filter, LateNames: true, Brief: format == "table"}
		if format != "parquet" {
			return p.WriteOutput(func(out io.Writer) error { return writeText(ctx, p, opts, format, out) })
		}
		provenance := table.NewProvenance(env.LogParams, policy)
		if toStdout {
			return p.WriteOutput(func(out io.Writer) error {
				writer := table.NewParquet(out, provenance)
				if err := writeRows(ctx, p, opts, writer.Write); err != nil {
					return err
				}
				return writer.Close()
			})
		}
		destination := table.ExportOptions{Path: path, Folder: isFolder(path), Provenance: provenance, Note: p.Note}
		export, err := table.NewExport(ctx, destination)
		if err != nil {
			return err
		}
		return export.Finish(p.KeepFileIfNothingWasRead(writeRows(ctx, p, opts, export.Write)))
	})
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir() || path != "" && os.IsPathSeparator(path[len(path)-1])
}

// writeText writes the redacted events in one of the text formats.
func writeText(ctx context.Context, p *pass.Pass, opts selection.Options, format string, out io.Writer) error {
	spare := make(chan []byte, 2*workers()) // buffers that have been written, to be filled again
	encode := func(page *selection.Page, first bool, policy *privacy.Policy) ([]byte, error) {
		var buffer []byte
		select {
		case buffer = <-spare:
		default:
		}
		encoder := table.NewTextEncoder(format, buffer, first)
		err := page.Each(func(e *audit.Event) error {
			encoder.Add(policy.Apply(e))
			return nil
		})
		return encoder.Bytes(), err
	}
	return convertPages(ctx, p, opts, encode, func(encoded []byte) error {
		_, err := out.Write(encoded)
		select {
		case spare <- encoded[:0]:
		default:
		}
		return err
	})
}

// writeRows passes the redacted events to write, from one goroutine.
func writeRows(ctx context.Context, p *pass.Pass, opts selection.Options, write func(*audit.Event) error) error {
	redact := func(page *selection.Page, _ bool, policy *privacy.Policy) (*selection.Page, error) {
		redacted := selection.NewPageLike(page)
		return redacted, page.Each(func(e *audit.Event) error {
			redacted.Add(policy.Apply(e))
			return nil
		})
	}
	return convertPages(ctx, p, opts, redact, func(page *selection.Page) error { return page.Each(write) })
}

// workers is how many pages are in hand at once: one for each core, and one that is being written.
func workers() int {
	const mostCores = 8 // more would only wait for the sorter
	return min(runtime.GOMAXPROCS(0), mostCores) + 1
}

// convertPages selects the events, converts them a page at a time on every core, and writes the pages in order.
// If no event matches, it converts one empty page, so that the output has its header.
func convertPages[T any](ctx context.Context, p *pass.Pass, opts selection.Options,
	convert func(page *selection.Page, first bool, policy *privacy.Policy) (T, error), write func(T) error,
) error {
	policies := make(chan *privacy.Policy, workers()) // a Policy is for one goroutine at a time
	for range cap(policies) {
		policy, err := p.Policy()
		if err != nil {
			return err
		}
		policies <- policy
	}
	plan := func(submit func(ordered.Task[T]) error) error {
		pages := 0
		opts.Page = func(page *selection.Page) error {
			first := pages == 0
			pages++
			return submit(func(emit func(T) error) error {
				policy := <-policies
				converted, err := convert(page, first, policy)
				policies <- policy
				if err != nil {
					return err
				}
				return emit(converted)
			})
		}
		if err := selection.Select(ctx, p, opts); err != nil || pages > 0 {
			return err
		}
		return opts.Page(&selection.Page{})
	}
	return ordered.Run(ctx, workers(), plan, write)
}
