package query

import (
	"bytes"
	"context"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/investigate/ordered"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
)

// readArchivedFindings returns the findings that serve stored beside the dataset's events.
// It reports false if some events are not from an archive, or the findings cannot be used.
func readArchivedFindings(ctx context.Context, p *command.Pass, d *dataset, own table.Provenance) ([]heldFinding, bool) {
	var addresses []string
	for _, file := range d.files {
		address, ok := findingsAddress(file.location())
		if !ok || !file.provenance.Archived() {
			return nil, false
		}
		if !isAsRedacted(file.provenance, own) {
			p.Caveat("the archive's findings are less redacted than this command asks, so they are worked out again from its events")
			return nil, false
		}
		if !slices.Contains(addresses, address) {
			addresses = append(addresses, address)
		}
	}
	findings, err := readFindings(ctx, p, addresses, d)
	if err != nil {
		p.Caveat("findings are worked out again from the archive's events, since its own cannot be read: " + err.Error())
	}
	return findings, err == nil
}

// findingsAddress returns ROOT/findings for the file ROOT/events/event_date=DAY/NAME.
func findingsAddress(location string) (string, bool) {
	day, _ := path.Split(filepath.ToSlash(location))
	events, _ := path.Split(strings.TrimSuffix(day, "/"))
	root, ok := strings.CutSuffix(events, "/events/")
	return root + "/findings", ok
}

// isAsRedacted reports whether stored sentences may be shown as they are. They cannot be redacted further.
func isAsRedacted(stored, wanted table.Provenance) bool {
	if lacksPseudonyms(stored, wanted) {
		return false
	}
	switch privacy.Mode(wanted.Params[0]) {
	case privacy.Safe:
		return !slices.Contains(stored.Params, string(privacy.All))
	case privacy.None:
		return slices.Equal(stored.Params, wanted.Params)
	}
	return true
}

// lacksPseudonyms reports whether a file holds real names that the command must replace.
func lacksPseudonyms(stored, wanted table.Provenance) bool {
	return wanted.Pseudonyms[0] != audit.None && slices.Contains(stored.Pseudonyms, audit.None)
}

func readFindings(ctx context.Context, p *command.Pass, addresses []string, d *dataset) (findings []heldFinding, err error) {
	files, err := listFindings(ctx, p, addresses, d.period)
	if err != nil {
		return nil, err
	}
	plan := func(submit func(ordered.Task[[]table.Finding]) error) error {
		for _, file := range files {
			err := submit(func(emit func([]table.Finding) error) error {
				return file.withLatest(ctx, func(latest storedFile) error { return readFindingsFile(ctx, latest, emit) })
			})
			if err != nil {
				return err
			}
		}
		return nil
	}
	seen := map[string]bool{}
	err = ordered.Run(ctx, d.readers+1, plan, func(rows []table.Finding) error {
		for _, row := range rows {
			if !seen[row.ID] {
				seen[row.ID] = true
				findings = append(findings, heldFindingOf(row))
			}
		}
		return nil
	})
	return findings, err
}

// listFindings returns the files with findings that events of the period can belong to.
func listFindings(ctx context.Context, p *command.Pass, addresses []string, period table.Period) (files []storedFile, err error) {
	feeds, err := collector.OpenSources(ctx, addresses, p.SourceOptions())
	if err != nil {
		return nil, err
	}
	if !period.Since.IsZero() {
		period.Since = period.Since.Add(-findingReach)
	}
	if !period.Until.IsZero() {
		period.Until = period.Until.Add(findingReach)
	}
	for _, feed := range feeds {
		listed, err := listParquet(ctx, feed.Source, period)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", feed.Source.Name(), err)
		}
		files = append(files, listed...)
	}
	return files, nil
}

// readFindingsFile fetches the file in one request, since a day has few findings.
func readFindingsFile(ctx context.Context, file storedFile, emit func([]table.Finding) error) error {
	content := make([]byte, file.object.Size)
	var rows []table.Finding
	_, err := file.content(ctx).ReadAt(content, 0)
	if err == nil {
		err = table.ReadFindings(bytes.NewReader(content), file.object.Size, func(row table.Finding) error {
			rows = append(rows, row)
			return nil
		})
	}
	if err != nil {
		return fmt.Errorf("%s: %w", file.location(), err)
	}
	return emit(rows)
}

func heldFindingOf(row table.Finding) heldFinding {
	held := heldFinding{Explanation: row.Explanation}
	held.completedBy, _ = table.ParseUID(row.RecordUID) // one that is not valid matches no event
	for _, uid := range row.EventIDs {
		if id, ok := table.ParseUID(uid); ok {
			held.behind = append(held.behind, id)
		}
	}
	return held
}
