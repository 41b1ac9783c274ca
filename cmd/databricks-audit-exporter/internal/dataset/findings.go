package dataset

import (
	"bytes"
	"context"
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
)

// These say how far from a finding's time the events that belong to it may lie.
const (
	FindingReach = 48 * time.Hour
	sumReach     = FindingReach + 7*24*time.Hour // backwards, for a sum of a week's signs
)

// Findings returns those that serve stored beside the dataset's events. own says how the command redacts.
// It reports false if some events are not from an archive, or the findings cannot be used.
func (d *Dataset) Findings(ctx context.Context, p *pass.Pass, own table.Provenance) ([]table.Finding, bool) {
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
	findings, err := d.readFindings(ctx, p, addresses)
	if err != nil {
		p.Caveat("findings are worked out again from the archive's events, since its own cannot be read: " + err.Error())
	}
	return findings, err == nil
}

func (d *Dataset) readFindings(ctx context.Context, p *pass.Pass, addresses []string) (findings []table.Finding, err error) {
	files, err := listFindings(ctx, p, addresses, d.period)
	if err != nil {
		return nil, err
	}
	seen := map[string]bool{}
	read := func(file storedFile) ([]table.Finding, error) { return readFindingsFile(ctx, file) }
	err = readEach(ctx, d.readers, files, read, func(rows []table.Finding) {
		for _, row := range rows {
			if !seen[row.ID] {
				seen[row.ID] = true
				findings = append(findings, row)
			}
		}
	})
	return findings, err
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
	if LacksPseudonyms(stored, wanted) {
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

// LacksPseudonyms reports whether a file holds real names that the command must replace.
func LacksPseudonyms(stored, wanted table.Provenance) bool {
	return wanted.Pseudonyms[0] != audit.None && slices.Contains(stored.Pseudonyms, audit.None)
}

// listFindings returns the files with findings that events of the period can belong to.
func listFindings(ctx context.Context, p *pass.Pass, addresses []string, period table.Period) (files []storedFile, err error) {
	feeds, err := collector.OpenSources(ctx, addresses, p.SourceOptions())
	if err != nil {
		return nil, err
	}
	if !period.Since.IsZero() {
		period.Since = period.Since.Add(-FindingReach)
	}
	if !period.Until.IsZero() {
		period.Until = period.Until.Add(sumReach)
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
func readFindingsFile(ctx context.Context, file storedFile) (rows []table.Finding, err error) {
	content := make([]byte, file.object.Size)
	if _, err := file.content(ctx).ReadAt(content, 0); err != nil {
		return nil, err
	}
	err = table.ReadFindings(bytes.NewReader(content), file.object.Size, func(row table.Finding) error {
		rows = append(rows, row)
		return nil
	})
	return rows, err
}

// ArchiveVersion returns a text that changes whenever the events or the findings of the pass's archive do.
func ArchiveVersion(ctx context.Context, p *pass.Pass) (string, error) {
	period := table.Period{Since: p.Since.Time, Until: p.Until.Time}
	var events []storedFile
	for _, feed := range p.Feeds {
		files, err := listParquet(ctx, feed.Source, period)
		if err != nil {
			return "", err
		}
		events = append(events, files...)
	}
	var addresses []string
	for _, file := range events {
		if address, ok := findingsAddress(file.location()); ok && !slices.Contains(addresses, address) {
			addresses = append(addresses, address)
		}
	}
	findings, err := listFindings(ctx, p, addresses, period)
	var version uint64
	for _, file := range slices.Concat(events, findings) {
		version += xxh3.HashString(file.location() + file.object.Version) // A sum does not depend on the order of a listing.
	}
	return strconv.FormatUint(version, 16), err
}
