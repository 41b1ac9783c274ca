package table

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"sync"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// archiveIn returns a Table as serve sets it up, with small files and little memory.
func archiveIn(t *testing.T, in store.Store) *Table {
	return &Table{Schema: Events().Schema, Store: in, FileRows: 100, idsInMemory: 16, Unusable: func(err error) { t.Error(err) }}
}

func mergeEvents(ctx context.Context, table *Table, events []audit.Event) error {
	encoder := Events()
	draft, err := NewDraft(encoder.Schema)
	if err != nil {
		return err
	}
	defer draft.Discard()
	draft.Describe(safeProvenance())
	for i := range events {
		if err := draft.Add(encoder.Append(nil, &events[i])); err != nil {
			return err
		}
	}
	_, err = table.Merge(ctx, ingest.DayOf(testNoon), draft)
	return err
}

func TestAFullFileIsFollowedByTheNext(t *testing.T) {
	dir := t.TempDir()
	table := archiveIn(t, store.Folder(dir))
	Must(t, mergeEvents(t.Context(), table, numbered(0, 60, "a")))
	Must(t, mergeEvents(t.Context(), table, numbered(50, 120, "b")))
	Must(t, mergeEvents(t.Context(), table, numbered(0, 130, "c")))
	Must(t, mergeEvents(t.Context(), table, numbered(0, 130, "d")))
	Equal(t, "the first file", actionsIn(t, dir+"/*/events.parquet"), "[a:60 b:60]")
	Equal(t, "the second file", actionsIn(t, dir+"/*/events-0001.parquet"), "[c:10]")

	// An export overwrites each row in the file that has it.
	mustExport(t, dir, numbered(110, 135, "e"))
	Equal(t, "the first file, after an export", actionsIn(t, dir+"/*/events.parquet"), "[a:60 b:50 e:10]")
	Equal(t, "all files", actionsIn(t, dir+"/*/*"), "[a:60 b:50 e:25]")
}

func TestWritersThatRaceWriteEachRowOnce(t *testing.T) {
	dir := t.TempDir()
	var writers errgroup.Group
	for writer := range 4 {
		writers.Go(func() error {
			table := archiveIn(t, store.Folder(dir))
			for round := range 5 {
				first := round*80 + writer*20 // Half of each batch is another writer's too.
				if err := mergeEvents(t.Context(), table, numbered(first, first+40, "a")); err != nil {
					return err
				}
			}
			return nil
		})
	}
	Must(t, writers.Wait())
	Equal(t, "rows", actionsIn(t, dir+"/*/*"), "[a:420]")
}

// hookedStore runs a function before each read and each write, and fails with its error.
type hookedStore struct {
	store.Folder
	beforeRead, beforePut func() error
}

func (s hookedStore) OpenRange(ctx context.Context, o ingest.Object, offset, length int64) (io.ReadCloser, error) {
	if err := s.beforeRead(); err != nil {
		return nil, err
	}
	return s.Folder.OpenRange(ctx, o, offset, length)
}

func (s hookedStore) Put(ctx context.Context, key string, content *io.SectionReader, version string) error {
	if err := s.beforePut(); err != nil {
		return err
	}
	return s.Folder.Put(ctx, key, content, version)
}

func TestAWriteInBetweenIsNotOverwritten(t *testing.T) {
	folder := store.Folder(t.TempDir())
	puts := 0
	store := hookedStore{folder, func() error { return nil }, func() error {
		puts++
		if puts > 2 {
			return nil
		}
		return mergeEvents(t.Context(), archiveIn(t, folder), numbered(puts*5, puts*5+5, "other"))
	}}
	Must(t, mergeEvents(t.Context(), archiveIn(t, store), numbered(0, 7, "ours")))
	Equal(t, "rows", actionsIn(t, string(folder)+"/*/*"), "[other:10 ours:5]")
}

func TestAnExportThatRacesTheArchiveAtAFullFileDoublesNoRow(t *testing.T) {
	folder := store.Folder(t.TempDir())
	Must(t, mergeEvents(t.Context(), archiveIn(t, folder), numbered(0, 100, "old")))
	served := sync.OnceValue(func() error { return mergeEvents(t.Context(), archiveIn(t, folder), numbered(100, 110, "served")) })
	export := archiveIn(t, hookedStore{folder, func() error { return nil }, served})
	export.Overwrite = true
	Must(t, mergeEvents(t.Context(), export, numbered(90, 105, "exported")))
	Equal(t, "the full file", actionsIn(t, string(folder)+"/*/events.parquet"), "[exported:10 old:90]")
	Equal(t, "all files", actionsIn(t, string(folder)+"/*/*"), "[exported:15 old:90 served:5]")
}

func TestAFailedReadIsNotTakenForDamage(t *testing.T) {
	outage := errors.New("no reply")
	for failing := 1; ; failing++ {
		dir := t.TempDir()
		mustExport(t, dir, numbered(0, 10, "old"))
		reads := 0
		store := hookedStore{store.Folder(dir), func() error {
			reads++
			if reads == failing {
				return outage
			}
			return nil
		}, func() error { return nil }}
		err := mergeEvents(t.Context(), archiveIn(t, store), numbered(5, 15, "new"))
		if reads < failing {
			Must(t, err)
			Equal(t, "some read was made to fail", failing > 1, true)
			return
		}
		Equal(t, fmt.Sprint("read ", failing, " fails the merge"), errors.Is(err, outage), true)
		Equal(t, "rows", actionsIn(t, dir+"/*/*"), "[old:10]")
	}
}

func TestAnArchiveGoesOnBesideAnUnusableFile(t *testing.T) {
	for want, content := range unusableFiles(t) {
		dir := t.TempDir()
		path := WriteFile(t, dir, testDay+"/events.parquet", content)
		table := archiveIn(t, store.Folder(dir))
		table.FileRows = 1000
		var told error
		table.Unusable = func(err error) { told = err }
		Must(t, mergeEvents(t.Context(), table, numbered(0, 10, "a")))
		Contains(t, fmt.Sprint(told), path, want)
		Must(t, mergeEvents(t.Context(), table, numbered(5, 15, "b")))
		Equal(t, want+": rows", actionsIn(t, filepath.Dir(path)+"/events-*"), "[a:10 b:5]")
		Equal(t, want+": the file is untouched", bytes.Equal(contentOf(t, path), content), true)
	}
}
