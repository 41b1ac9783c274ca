package table

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/files"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// FileRows is the Table.FileRows of every table in folders. It bounds the work of adding a few rows to a day.
// Writers that race must agree on it, or they could add the same row to two files.
const FileRows = 250_000

// Table is a Schema's files in a Store, with a folder for each day.
//
// Each id stands once in a day's folder. A merge never removes a file or a row: it replaces
// a file by one with more rows, and only if nobody else has done so meanwhile. So it can
// be killed, repeated, or run by several processes at once, and no reader sees a row twice.
type Table struct {
	Schema *Schema
	Store  store.Store
	Folder string // empty, or ending in a slash

	// Overwrite lets a new row replace the stored one with its id, and makes it an error if a day's last file is unusable.
	// Otherwise the stored row stays, and an unusable file is followed by the next.
	Overwrite bool
	// FileRows, if set, is the size from which a day's last file takes no more rows, and the next one is begun.
	FileRows int64
	// Unusable is told of each file that is passed over because it is damaged or not of this table.
	Unusable func(error)

	idsInMemory int // 0 for the default
}

// Merged counts the rows that a day had before a merge.
type Merged struct {
	Same       int64      // rows that the draft has too
	Kept       int64      // rows that it does not have
	Provenance Provenance // of the files that have kept rows
}

func (m *Merged) add(other Merged) {
	m.Same += other.Same
	m.Kept += other.Kept
	m.Provenance.add(other.Provenance)
}

// Merge adds a draft's rows, which must all be of that day.
func (t *Table) Merge(ctx context.Context, day ingest.Day, draft *Draft) (Merged, error) {
	folder := t.Folder + t.Schema.Folder(day)
	return t.merge(ctx, draft, func() ([]ingest.Object, series, error) {
		listing, err := t.Store.List(ctx, folder, false)
		objects := slices.DeleteFunc(listing.Objects, func(o ingest.Object) bool { return !isTableFile(path.Base(o.Key)) })
		return objects, seriesOf(folder+t.Schema.name, objects), t.locate(folder, err)
	})
}

// mergeFile is Merge for a table that is one file, directly in the Store.
func (t *Table) mergeFile(ctx context.Context, key string, draft *Draft) (Merged, error) {
	return t.merge(ctx, draft, func() ([]ingest.Object, series, error) {
		listing, err := t.Store.List(ctx, "", false)
		objects := slices.DeleteFunc(listing.Objects, func(o ingest.Object) bool { return o.Key != key })
		return objects, series{last: key}, t.locate("", err)
	})
}

// isTableFile leaves out what Spark and its like ignore, such as their own markers.
func isTableFile(name string) bool {
	return strings.HasSuffix(name, ".parquet") && !strings.HasPrefix(name, ".") && !strings.HasPrefix(name, "_")
}

// series names the file that takes new rows, and the one to begin after it.
type series struct{ last, next string }

// seriesOf follows the names events.parquet, events-0001.parquet, and so on.
func seriesOf(stem string, objects []ingest.Object) series {
	name := func(number int) string {
		if number == 0 {
			return stem + ".parquet"
		}
		return fmt.Sprintf("%s-%04d.parquet", stem, number)
	}
	last := 0
	for _, o := range objects {
		var number int
		if _, err := fmt.Sscanf(strings.TrimPrefix(o.Key, stem), "-%d", &number); err == nil && o.Key == name(number) {
			last = max(last, number)
		}
	}
	return series{name(last), name(last + 1)}
}

// merge tries until no other writer gets in between. list returns the files to merge with.
func (t *Table) merge(ctx context.Context, draft *Draft, list func() ([]ingest.Object, series, error)) (Merged, error) {
	content, err := draft.finish()
	if err != nil {
		return Merged{}, err
	}
	fresh, err := openStored(content, content.Size(), t.Schema, localReadSize)
	if err != nil {
		return Merged{}, explainTemp(err)
	}
	var result Merged
	err = WhileReplaced(ctx, func() error {
		objects, names, err := list()
		if err != nil {
			return err
		}
		m := &merger{Table: t, content: content, fresh: fresh, placed: make([]bool, fresh.NumRows())}
		err = m.run(ctx, objects, names)
		result = m.result
		return err
	})
	return result, err
}

func (t *Table) locate(key string, err error) error {
	if isUnusable(err) {
		err = fmt.Errorf("%w, and it was left as it is", err)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", text.Printable(t.Store.Locate(key)), err)
	}
	return nil
}

// merger is one attempt at a merge.
type merger struct {
	*Table
	content *io.SectionReader // of the draft
	fresh   *storedFile       // the draft, opened
	placed  []bool            // for each of its rows, whether some file has it
	result  Merged
}

// overlap is a stored file, compared with the draft.
type overlap struct {
	ingest.Object
	rows   int64
	same   int64
	stored []bool // for each row of the file, whether the draft has it; nil if it has none
	fresh  []bool // for each row of the draft, whether the file has it; likewise
}

func (m *merger) run(ctx context.Context, objects []ingest.Object, names series) error {
	last := &overlap{Object: ingest.Object{Key: names.last}}
	var lastErr error
	for _, o := range objects {
		file, err := m.compare(ctx, o)
		switch {
		case err != nil && !isUnusable(err):
			return m.locate(o.Key, err)
		case o.Key == names.last:
			last, lastErr = file, m.locate(o.Key, err)
		case err != nil:
			m.Unusable(m.locate(o.Key, err))
		case m.Overwrite && file.same > 0:
			if err := m.rewrite(ctx, file, false); err != nil {
				return err
			}
		}
	}
	unplaced := slices.Contains(m.placed, false)
	if !m.Overwrite && !unplaced {
		return nil
	}
	full := lastErr == nil && m.FileRows > 0 && last.rows >= m.FileRows
	if lastErr == nil && (!full || m.Overwrite && last.same > 0) {
		lastErr = m.rewrite(ctx, last, !full)
	}
	switch {
	case isUnusable(lastErr) && !m.Overwrite:
		m.Unusable(lastErr)
	case lastErr != nil || !full || !unplaced:
		return lastErr
	}
	return m.rewrite(ctx, &overlap{Object: ingest.Object{Key: names.next}}, true)
}

// compare finds the rows that a file shares with the draft, and marks them as placed.
func (m *merger) compare(ctx context.Context, o ingest.Object) (*overlap, error) {
	result := &overlap{Object: o}
	if o.Size == 0 { // It has no row to lose. mktemp makes such files.
		return result, nil
	}
	file, err := openStored(store.ReaderAt(ctx, m.Store, o), o.Size, m.Schema, remoteReadSize)
	if err != nil {
		return nil, err
	}
	result.rows = file.NumRows()
	// A repeated row has the same time. A row that overwrites may not: it can come from a release that reads times better.
	if m.Overwrite || file.span().overlaps(m.fresh.span()) {
		if err := m.matchIDs(ctx, file, result); err != nil {
			return nil, err
		}
	}
	for row, found := range result.fresh {
		m.placed[row] = m.placed[row] || found
	}
	m.result.Same += result.same
	if kept := result.rows - result.same; kept > 0 {
		m.result.add(Merged{Kept: kept, Provenance: ProvenanceOf(file.File)})
	}
	return result, nil
}

// defaultIDsInMemory bounds the ids of a draft that are looked for in one pass over a stored file.
const defaultIDsInMemory = 400_000

func (m *merger) matchIDs(ctx context.Context, file *storedFile, result *overlap) error {
	result.stored = make([]bool, file.NumRows())
	result.fresh = make([]bool, m.fresh.NumRows())
	wanted := map[audit.Fingerprint]int32{}
	return m.fresh.eachID(ctx, func(row int, id audit.Fingerprint) error {
		wanted[id] = int32(row)
		if len(wanted) < cmp.Or(m.idsInMemory, defaultIDsInMemory) && row < len(result.fresh)-1 {
			return nil
		}
		defer clear(wanted)
		return file.eachID(ctx, func(storedRow int, id audit.Fingerprint) error {
			if freshRow, ok := wanted[id]; ok {
				result.fresh[freshRow] = true
				result.stored[storedRow] = true
				result.same++
			}
			return nil
		})
	})
}

// rewrite stores a file again, with the rows that it overwrites and, if asked, those that no file has.
func (m *merger) rewrite(ctx context.Context, file *overlap, addUnplaced bool) error {
	keeps := func(row int) bool { return !m.Overwrite || file.same == 0 || !file.stored[row] }
	takes := func(row int) bool {
		return addUnplaced && !m.placed[row] || m.Overwrite && file.same > 0 && file.fresh[row]
	}

	if file.rows == 0 && !slices.Contains(m.placed, true) {
		return m.locate(file.Key, m.Store.Put(ctx, file.Key, m.content, file.Version))
	}
	merged, err := NewDraft(m.Schema)
	if err != nil {
		return err
	}
	defer merged.Discard()
	if file.rows > 0 {
		if err := m.copyStored(ctx, merged, file.Object, keeps); err != nil {
			return m.locate(file.Key, err)
		}
	}
	if err := merged.copyFrom(ctx, m.fresh, takes); err != nil {
		return err
	}
	content, err := merged.finish()
	if err != nil {
		return err
	}
	return m.locate(file.Key, m.Store.Put(ctx, file.Key, content, file.Version))
}

// copyStored fetches the file in one request, because every column is needed.
func (m *merger) copyStored(ctx context.Context, merged *Draft, o ingest.Object, wanted func(row int) bool) error {
	temp, err := files.NewTemp()
	if err != nil {
		return err
	}
	defer temp.Discard()
	body, err := m.Store.OpenRange(ctx, o, 0, o.Size)
	if err != nil {
		return err
	}
	defer body.Close()
	if _, err := io.CopyN(temp, body, o.Size); err != nil {
		return err
	}
	file, err := openStored(temp, o.Size, m.Schema, localReadSize)
	if err != nil {
		return err
	}
	if !file.lossless {
		return errNewColumns
	}
	return merged.copyFrom(ctx, file, wanted)
}
