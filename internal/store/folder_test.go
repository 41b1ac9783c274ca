package store_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/files"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func put(t *testing.T, folder store.Folder, key, content, version string) error {
	return folder.Put(t.Context(), key, io.NewSectionReader(strings.NewReader(content), 0, int64(len(content))), version)
}

func TestOnlyTheListedVersionIsReplacedOrRead(t *testing.T) {
	folder := store.Folder(t.TempDir() + "/new")
	Must(t, put(t, folder, "day/a", "first", ""))
	listed, err := folder.List(t.Context(), "day/", false)
	Must(t, err)
	Must(t, put(t, folder, "day/a", "the second", listed.Objects[0].Version))

	for _, stale := range []string{"", listed.Objects[0].Version} {
		Equal(t, "a write over version "+stale, put(t, folder, "day/a", "lost", stale), ingest.ErrReplaced)
	}
	_, err = folder.OpenRange(t.Context(), listed.Objects[0], 0, 1)
	Equal(t, "the old version cannot be read", errors.Is(err, ingest.ErrReplaced), true)
	content, err := os.ReadFile(folder.Locate("day/a"))
	Must(t, err)
	Equal(t, "the content", string(content), "the second")
	Contains(t, fmt.Sprint(put(t, folder, "day", "lost", "")), "not a file")
}

func TestAWriteClearsUpAfterAKilledOne(t *testing.T) {
	folder := store.Folder(t.TempDir())
	abandoned, err := files.Create(folder.Locate("a"))
	Must(t, err)
	defer abandoned.Discard()
	Must(t, put(t, folder, "a", "whole", ""))
	entries, err := os.ReadDir(string(folder))
	Must(t, err)
	Equal(t, "files", fmt.Sprint(entries), "[- a]")
}
