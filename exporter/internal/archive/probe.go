package archive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
)

// ErrUnconditional means that a store replaces a file whatever its version, so that two writers could undo each other's work.
var ErrUnconditional = errors.New("the store ignores conditions on writes, so only one process may write to this archive")

// Probe does to a small hidden file all that an archive does to its own: it writes, lists, reads and replaces it.
// The caller may then delete the file. Its name keeps processes that probe at once apart.
func Probe(ctx context.Context, archive store.Store, name string) error {
	p := probe{archive, name}
	if err := p.replace(ctx, "A test of the archive.\n"); err != nil {
		return err
	}
	first, err := p.find(ctx)
	if err != nil {
		return err
	}
	if err := p.replace(ctx, "A test of the archive, which you may delete.\n"); err != nil {
		return err
	}
	for _, stale := range []string{"", first.Version} {
		err := p.put(ctx, "This write should have been refused.\n", stale)
		if err == nil {
			return ErrUnconditional
		}
		if !errors.Is(err, ingest.ErrReplaced) {
			return err
		}
	}
	return nil
}

type probe struct {
	store store.Store
	name  string
}

// replace writes the file over whatever version it has, and reads it back.
func (p probe) replace(ctx context.Context, content string) error {
	old, err := p.find(ctx)
	if err != nil {
		return err
	}
	if err := p.put(ctx, content, old.Version); err != nil {
		return err
	}
	written, err := p.find(ctx)
	if err != nil {
		return err
	}
	if written.Key == "" {
		return errors.New("the store does not list a file that was just written")
	}
	body, err := p.store.OpenRange(ctx, written, 0, written.Size)
	if err != nil {
		return err
	}
	defer body.Close()
	read, err := io.ReadAll(body)
	if err == nil && string(read) != content {
		return fmt.Errorf("the store gave back %d other bytes than those written", len(read))
	}
	return err
}

// find returns the zero Object if the file is not there.
func (p probe) find(ctx context.Context) (ingest.Object, error) {
	listing, err := p.store.List(ctx, "", false)
	if i := slices.IndexFunc(listing.Objects, func(o ingest.Object) bool { return o.Key == p.name }); i >= 0 {
		return listing.Objects[i], err
	}
	return ingest.Object{}, err
}

func (p probe) put(ctx context.Context, content, version string) error {
	return p.store.Put(ctx, p.name, io.NewSectionReader(strings.NewReader(content), 0, int64(len(content))), version)
}
