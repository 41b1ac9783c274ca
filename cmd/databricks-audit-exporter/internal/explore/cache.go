package explore

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/dataset"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/selection"
)

// cache holds the latest pages, because a reader keeps coming back to the widest, which take longest.
type cache struct{ pages []cachedPage }

type cachedPage struct {
	key  string
	body []byte
}

// get returns nil for a page that the cache lacks.
func (c *cache) get(key string) []byte {
	i := slices.IndexFunc(c.pages, func(p cachedPage) bool { return p.key == key })
	if i < 0 {
		return nil
	}
	page := c.pages[i]
	c.pages = slices.Insert(slices.Delete(c.pages, i, i+1), 0, page)
	return page.body
}

func (c *cache) put(key string, body []byte) {
	const mostBytes = 8 << 20
	c.pages = slices.Insert(c.pages, 0, cachedPage{key, body})
	size := 0
	c.pages = slices.DeleteFunc(c.pages, func(p cachedPage) bool {
		size += len(p.body)
		return size > mostBytes
	})
}

// cacheKey changes whenever the page would: with the archive's files, and each minute for a period such as 7d.
// It is empty for a page that must not be kept.
func (req *request) cacheKey(ctx context.Context) string {
	if req.path == "usage" && req.env.Inventory != "" {
		return "" // The reader may have edited that file.
	}
	version, err := req.archiveVersion(ctx)
	if err != nil {
		return "" // The page meets the same error, and tells it.
	}
	minute := func(t time.Time) int64 { return t.Unix() / 60 }
	return fmt.Sprintln(href(req.path, req.query), version, minute(req.env.Since.Time), minute(req.env.Until.Time))
}

func (req *request) archiveVersion(ctx context.Context) (version string, err error) {
	if req.isFixed {
		return "", nil
	}
	_, err = req.read(ctx, func(p *pass.Pass, _ *selection.Filter) (err error) {
		version, err = dataset.ArchiveVersion(ctx, p)
		return err
	})
	return version, err
}
