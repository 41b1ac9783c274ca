package docs

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestLinksLeadToFilesAndHeadings(t *testing.T) {
	for page, text := range pages(t) {
		for _, link := range captures(`\]\(([^):]+)\)`, prose(text)) {
			file, anchor, hasAnchor := strings.Cut(link, "#")
			target := page
			if file != "" {
				target = filepath.Join(filepath.Dir(page), file)
			}
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s links to %s: %v", page, link, err)
			} else if hasAnchor && !slices.Contains(anchors(ReadFile(t, target)), anchor) {
				t.Errorf("%s links to %s, but that page has no such heading", page, link)
			}
		}
	}
}

func TestTheREADMEListsEveryPage(t *testing.T) {
	_, manual, _ := strings.Cut(ReadFile(t, "../README.md"), "## Manual")
	for page := range pages(t) {
		link := "(" + filepath.ToSlash(filepath.Join("docs", page)) + ")"
		if link != "(README.md)" && !strings.Contains(manual, link) {
			t.Errorf("the README's table of pages has no link %s", link)
		}
	}
}

func TestCitedTestsExist(t *testing.T) {
	var declared []string
	Must(t, filepath.WalkDir("..", func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, "_test.go") {
			declared = append(declared, captures(`(?m)^func (\w+)\(`, ReadFile(t, path))...)
		}
		return err
	}))
	for page, text := range pages(t) {
		for _, name := range captures("`((?:Test|Benchmark)[A-Z]\\w+)`", text) {
			if !slices.Contains(declared, name) {
				t.Errorf("%s cites %s, which does not exist", page, name)
			}
		}
	}
}

func TestExampleConfigsAreValid(t *testing.T) {
	for page, text := range pages(t) {
		for _, example := range captures("(?s)```yaml\n(# config.yaml.*?)```", text) {
			config := WriteFile(t, t.TempDir(), "config.yaml", []byte(example))
			if _, err := rig.Settings("scan", "-", "--config", config); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
	}
}

// pages returns the text of each page of the manual, by its path from this folder.
func pages(t *testing.T) map[string]string {
	t.Helper()
	paths, err := filepath.Glob("*.md")
	Must(t, err)
	texts := map[string]string{}
	for _, path := range append(paths, "../README.md", "../CONTRIBUTING.md", "../SECURITY.md") {
		texts[path] = ReadFile(t, path)
	}
	return texts
}

// prose removes the code blocks, in which a comment would look like a heading.
func prose(markdown string) string {
	return regexp.MustCompile("(?s)```.*?```").ReplaceAllString(markdown, "")
}

// anchors returns the anchors that GitHub gives a page's headings.
func anchors(markdown string) []string {
	punctuation := regexp.MustCompile(`[^\pL\pN _-]`)
	var names []string
	for _, heading := range captures(`(?m)^#+ (.+)$`, prose(markdown)) {
		words := punctuation.ReplaceAllString(strings.ToLower(heading), "")
		names = append(names, strings.ReplaceAll(words, " ", "-"))
	}
	return names
}

// captures returns the first group of each match.
func captures(pattern, text string) []string {
	var groups []string
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		groups = append(groups, match[1])
	}
	return groups
}
