package check

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/common/model"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/checklist"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/remote"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

const day = 24 * time.Hour

// checker tries sources.
type checker struct{ *checklist.List }

// table is what the system table adds to a Source.
type table interface {
	ingest.Source
	LoginMethod() string
	Advise(ctx context.Context, list *checklist.List, interval time.Duration)
}

// feed checks one source. bucket, if not nil, is its whole bucket, in which to look for a better prefix.
func (c *checker) feed(ctx context.Context, feed ingest.Feed, bucket ingest.Source) {
	c.Heading(feed.Source.Name())
	switch source := feed.Source.(type) {
	case ingest.Stream:
		c.stream(ctx, source)
	case table:
		c.table(ctx, source, feed.Interval)
	default:
		c.files(ctx, source, bucket)
	}
}

// failed reports an error under the step that met it, unless it is about the credentials.
func (c *checker) failed(step string, err error) {
	if errors.Is(err, remote.ErrCredentials) {
		step = "credentials"
	}
	c.Fail(step, err.Error())
}

func (c *checker) table(ctx context.Context, source table, interval time.Duration) {
	_, s, err := sampleRecent(ctx, source)
	if err != nil {
		c.failed("query", err)
		return
	}
	c.OK("credentials", "accepted: "+source.LoginMethod())
	c.OK("layout", "the table system.access.audit")
	c.reportContent(s, "read", "the table has no rows in the last 3 days: check that the workspace is in use and has Unity Catalog")
	source.Advise(ctx, c.List, interval)
}

func (c *checker) files(ctx context.Context, source, bucket ingest.Source) {
	found, s, err := sampleRecent(ctx, source)
	if err != nil {
		c.failed("list", err)
		return
	}
	if strings.Contains(source.Name(), "://") {
		c.OK("credentials", "accepted")
	}
	if len(found.objects) == 0 {
		c.Fail("list", "no files there: "+betterPrefix(ctx, bucket))
		return
	}
	c.OK("list", fmt.Sprintf("%s files%s", text.Count(int64(len(found.objects))), found.scope))
	c.reportLayout(source, layoutOf(source, found.objects))
	c.reportContent(s, "dialect", "the newest files hold no audit event: check that the source is the audit logs' folder")
}

// listing is a source's recent objects.
type listing struct {
	objects []ingest.Object
	scope   string // how far back it goes, in words
}

// sampleRecent returns no sample if there are no objects.
func sampleRecent(ctx context.Context, source ingest.Source) (listing, *sample, error) {
	objects, scope, err := listRecent(ctx, source)
	if err != nil || len(objects) == 0 {
		return listing{}, nil, err
	}
	s, err := readSample(ctx, source, objects)
	return listing{objects, scope}, s, err
}

// listRecent looks further back only as far as it must.
func listRecent(ctx context.Context, source ingest.Source) (objects []ingest.Object, scope string, err error) {
	now := time.Now()
	for _, days := range []int{3, 35} {
		objects, err = source.List(ctx, ingest.Window{Now: now, From: now.Add(-time.Duration(days) * day), Sweep: true, Began: now})
		l := layoutOf(source, objects)
		if l.dated {
			scope = fmt.Sprintf(" in the last %d days", days)
		}
		if err != nil || len(objects) > 0 && (days > 3 || !l.lacksAccountLevel()) {
			return objects, scope, err
		}
	}
	objects, err = source.List(ctx, ingest.Window{Now: now, Sweep: true})
	return objects, "", err
}

func betterPrefix(ctx context.Context, bucket ingest.Source) string {
	const advice = "check the path and its letter case; a new delivery takes up to an hour to write its first file"
	if bucket == nil {
		return advice
	}
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	// A listing that was cut short is enough for a hint.
	objects, _ := bucket.List(ctx, ingest.Window{Now: time.Now(), From: time.Now().Add(-3 * day), Sweep: true})
	for _, o := range objects {
		for _, marker := range []string{"/workspaceId=", "/resourceId="} {
			if prefix, _, ok := strings.Cut(bucket.Locate(o.Key), marker); ok {
				return "the prefix is probably wrong; there are audit logs in " + prefix
			}
		}
	}
	return advice
}

type layout struct {
	workspaces   map[string]bool
	dated, azure bool
}

var workspaceFolder = regexp.MustCompile(`(?i).*[/\\]workspace_?id=([^/\\]+)[/\\]`)

// workspaceInPath returns the workspace that a path's folders name, or "".
func workspaceInPath(path string) string {
	if match := workspaceFolder.FindStringSubmatch(path); match != nil {
		return match[1]
	}
	return ""
}

func layoutOf(source ingest.Source, objects []ingest.Object) layout {
	l := layout{workspaces: map[string]bool{}}
	for _, o := range objects {
		location := source.Locate(o.Key)
		if id := workspaceInPath(location); id != "" {
			l.workspaces[id] = true
		}
		if o.Day != ingest.NoDay {
			l.dated = true
			l.azure = l.azure || strings.Contains(location, "/y=")
		}
	}
	return l
}

func (l layout) lacksAccountLevel() bool { return len(l.workspaces) > 0 && !l.workspaces["0"] }

func (c *checker) reportLayout(source ingest.Source, l layout) {
	switch {
	case l.lacksAccountLevel() && workspaceInPath(source.Name()+"/") != "":
		c.Warn("layout", "one workspace's folder; Unity Catalog events are in workspaceId=0, so name the folder above")
	case l.lacksAccountLevel():
		c.Warn("layout", "a log delivery with no workspaceId=0, where Unity Catalog events go: "+
			"a configuration with workspace_ids_filter delivers none of them, so create one without it")
	case len(l.workspaces) > 0:
		c.OK("layout", fmt.Sprintf("a log delivery, with workspaceId=0 and %d more workspaces", len(l.workspaces)-1))
	case l.azure:
		c.OK("layout", "Azure's y=/m=/d= folders; these hold no account-level events, which only the system table has")
	case l.dated:
		c.OK("layout", "date folders")
	default:
		c.OK("layout", "files without date folders; every poll lists them all")
	}
}

// reportContent fails step with the advice ifEmpty when the sample has no event.
func (c *checker) reportContent(s *sample, step, ifEmpty string) {
	for _, err := range s.unreadable {
		c.Fail("read", err.Error())
	}
	switch {
	case s.events > 0:
		c.OK("read", text.Count(s.events)+" events in a sample of the newest")
		c.OK("dialect", strings.Join(slices.Sorted(maps.Keys(s.dialects)), "; "))
	case len(s.unreadable) == 0:
		c.Fail(step, ifEmpty)
	}
	if s.rejected > 0 {
		c.Warn("records", fmt.Sprintf("%s rejected, the first at %s", text.Count(s.rejected), s.firstReject))
	}
	if s.newest.IsZero() {
		return
	}
	age := max(0, time.Since(s.newest)).Round(time.Second)
	if detail := fmt.Sprintf("%s, %s ago", s.newest.Format(time.RFC3339), model.Duration(age)); age > 2*time.Hour {
		c.Warn("newest event", detail+"; events usually arrive within 15 minutes, so check that delivery is still on")
	} else {
		c.OK("newest event", detail)
	}
}
