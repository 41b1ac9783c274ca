package usage

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
	"golang.org/x/text/unicode/norm"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/sheet"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// inventory reads a file of things that exist.
type inventory struct {
	*survey
	codePage encoding.Encoding
	names    int
}

// readInventory notes each name in the file, if the filter allows it.
func (s *survey) readInventory(path, codePage string) error {
	if path == "" {
		return nil
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // It was only read.
	in := &inventory{survey: s}
	in.codePage, err = text.CodePage(cmp.Or(codePage, "windows-1252"))
	if err != nil {
		return err
	}
	if err := in.read(transform.NewReader(file, unicode.BOMOverride(transform.Nop))); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	if in.names == 0 {
		return fmt.Errorf("%s holds no names", path)
	}
	return nil
}

func (in *inventory) read(file io.Reader) error {
	const headSize = 64 << 10
	content := bufio.NewReaderSize(file, headSize)
	head, err := content.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if bytes.IndexByte(head, 0) >= 0 {
		return errors.New("it is not text; save it as CSV in UTF-8")
	}
	if bytes.IndexByte(head, '\n') < 0 && bytes.IndexByte(head, '\r') >= 0 {
		return in.read(transform.NewReader(content, carriageReturns{}))
	}
	h, isTable := findHeader(string(head))
	switch {
	case !isTable:
		return in.readList(content)
	case in.view.filter != "securable":
		return errors.New("it lists tables, which fits only --by securable")
	}
	_, _ = content.Discard(h.end) // That much is in the buffer.
	return in.readTables(content, h)
}

// carriageReturns turns the line ends of a spreadsheet's "CSV (Macintosh)" into the usual ones.
type carriageReturns struct{ transform.NopResetter }

func (carriageReturns) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	return transform.Nop.Transform(dst, bytes.ReplaceAll(src, []byte("\r"), []byte("\n")), atEOF)
}

// header is the line of a CSV file that names its columns.
type header struct {
	line, end int // end is the offset of the next line
	separator rune
	names     []string // as text.FoldKey gives them
}

// findHeader looks for the column table_name, perhaps below a title.
func findHeader(head string) (h header, found bool) {
	for line := range strings.Lines(head) {
		h.line++
		h.end += len(line)
		for _, h.separator = range ",;\t|" {
			h.names = strings.Split(line, string(h.separator))
			for i, name := range h.names {
				h.names[i] = text.FoldKey(strings.ReplaceAll(unquoted(name), " ", ""))
			}
			if len(h.names) > 1 && slices.Contains(h.names, "tablename") {
				return h, true
			}
		}
	}
	return h, false
}

func unquoted(cell string) string { return strings.Trim(cell, "\"' \t\r\n\u00a0") }

func (in *inventory) readTables(content io.Reader, h header) error {
	column := func(name string) int { return slices.Index(h.names, text.FoldKey(name)) }
	for _, name := range []string{"table_catalog", "table_schema"} {
		if column(name) < 0 {
			return fmt.Errorf("line %d: the column %s is missing", h.line, name)
		}
	}
	columns := []int{column("table_catalog"), column("table_schema"), column("table_name"), column("table_type")}
	rows := csv.NewReader(content)
	rows.Comma = h.separator
	rows.FieldsPerRecord = -1
	rows.TrimLeadingSpace = h.separator != '\t'
	for {
		row, err := rows.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			return fmt.Errorf("line %d: %w", h.line+bad.StartLine, bad.Err)
		}
		if err == nil {
			err = in.addTable(row, columns)
		}
		if err != nil {
			line, _ := rows.FieldPos(0)
			return fmt.Errorf("line %d: %w", h.line+line, err)
		}
	}
}

// addTable takes the places of a row's catalog, schema, name and type.
func (in *inventory) addTable(row []string, columns []int) error {
	cells := make([]string, len(columns))
	for i, column := range columns {
		if column >= 0 && column < len(row) {
			cells[i] = unquoted(row[column])
		}
	}
	isHeaderAgain := text.FoldKey(cells[0]) == "tablecatalog"
	if unquoted(strings.Join(row, "")) == "" || isHeaderAgain {
		return nil
	}
	// Every catalog has these views of its own metadata, and nobody can drop them.
	if strings.EqualFold(cells[1], "information_schema") {
		return nil
	}
	return in.add(strings.Join(cells[:3], "."), "table", cells[3])
}

func (in *inventory) readList(content io.Reader) error {
	headings := []string{"name", "fullname", "table", "tablename", "securable", "actor", "user", "username", "email", "token", "tokenid", "target", "id"}
	lines := bufio.NewScanner(content)
	for line := 1; lines.Scan(); line++ {
		name := unquoted(strings.TrimRight(lines.Text(), ",; \t"))
		if name == "" || name[0] == '#' || in.names == 0 && slices.Contains(headings, text.FoldKey(name)) {
			continue
		}
		if strings.ContainsAny(name, ",;\t\r") {
			return fmt.Errorf("line %d has several values; give one name on each line, "+
				"or a CSV file with the columns table_catalog, table_schema and table_name", line)
		}
		if err := in.add(name, "", ""); err != nil {
			return fmt.Errorf("line %d: %w", line, err)
		}
	}
	return lines.Err()
}

func (in *inventory) add(name, kind, tableType string) error {
	if !utf8.ValidString(name) {
		name, _ = in.codePage.NewDecoder().String(name) // A byte that it lacks becomes U+FFFD.
	}
	name = norm.NFC.String(name) // Some editors write an accent apart from its letter.
	in.names++
	shown := name
	switch in.view.filter {
	case "securable":
		name = strings.ToLower(strings.ReplaceAll(name, "`", ""))
		if parts := strings.Split(name, "."); len(parts) != 3 || slices.Contains(parts, "") || strings.Contains(name, " ") {
			return fmt.Errorf("%q is not a full name such as catalog.schema.table", text.Shorten(name, 200))
		}
		shown = name
	case "user":
		shown = in.listedActor(name)
		in.listsRealNames = in.listsRealNames || !privacy.IsPseudonym(name)
	}
	if shown != "" && in.filter.AllowsName(in.view.filter, name) {
		in.note(thing{name: sheet.Shorten(shown), kind: kind}, listed, tableType, time.Time{})
	}
	return nil
}
