package objectstore

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
)

// walk is one listing of a Source.
type walk struct {
	*Source
	window  ingest.Window
	slots   chan struct{} // one for each goroutine beside the first
	running sync.WaitGroup

	// Guarded by Source.mu.
	objects []ingest.Object
	err     error
}

type folder struct {
	key    string
	date   partition
	recent bool // only today and yesterday are wanted below it
}

func (w *walk) visit(ctx context.Context, f folder) {
	w.mu.Lock()
	known, seenBefore := w.layouts[f.key]
	w.mu.Unlock()
	if f.date.first == ingest.NoDay && !seenBefore {
		f.recent = false // A new workspace may come with its history.
	}
	if subfolders := known.recentFolders(f.key, ingest.DayOf(w.window.Now)); f.recent && subfolders != nil {
		w.descend(ctx, f, subfolders)
		return
	}

	listing, err := w.Reader.List(ctx, f.key, f.date.isDay())
	w.mu.Lock()
	switch {
	case err == nil:
		w.keep(f, listing)
	case f.key != "" && !errors.Is(err, ingest.ErrUnreachable) && ctx.Err() == nil:
		// One folder that cannot be listed must not hold up the others.
		w.objects = append(w.objects, ingest.Object{Key: f.key, Day: f.date.first, Err: err})
	default:
		w.err = cmp.Or(w.err, err)
	}
	w.mu.Unlock()
	w.descend(ctx, f, listing.Folders)
}

// keep takes the objects of a folder, and remembers its layout.
func (w *walk) keep(f folder, listing store.Listing) {
	files := 0
	for _, o := range listing.Objects {
		// A source that is one file has the empty key, and is read whatever its name.
		if o.Size == 0 && o.Err == nil || isSideFile(o.Key[len(f.key):]) {
			continue
		}
		files++
		if f.date.isDay() {
			o.Day = f.date.first
		}
		w.objects = append(w.objects, o)
	}
	switch {
	case f.date.first != ingest.NoDay:
	case files > 0:
		w.layouts[f.key] = layout{}
	default:
		w.layouts[f.key] = layoutOf(f.key, w.Locate(f.key), listing.Folders)
	}
}

// descend visits subfolders, on another goroutine while there is a free slot.
func (w *walk) descend(ctx context.Context, parent folder, keys []string) {
	for _, key := range keys {
		name := key[len(parent.key):]
		child := folder{key: key, date: parent.date.narrowedBy(name), recent: parent.recent}
		// An archive's findings are no events. They are listed only for a source that names their table.
		isFindings := parent.key != "" && strings.HasPrefix(name, findingsPrefix)
		if isFindings || isSideFile(name) || !w.wants(child) {
			continue
		}
		select {
		case w.slots <- struct{}{}:
			w.running.Go(func() {
				w.visit(ctx, child)
				<-w.slots
			})
		default:
			w.visit(ctx, child)
		}
	}
}

func (w *walk) wants(f folder) bool {
	if f.date.first == ingest.NoDay {
		return true
	}
	from := ingest.DayOf(w.window.From)
	until := ingest.DayOf(w.window.Until.Add(-time.Nanosecond))
	if f.recent {
		from = max(from, ingest.DayOf(w.window.Now)-1)
	}
	if f.date.byReceipt {
		until++
	}
	return f.date.last >= from && (w.window.Until.IsZero() || f.date.first <= until)
}
