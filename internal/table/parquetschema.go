package table

import (
	"encoding/binary"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
)

// Schema describes a Parquet table, and the rows that wait to be written to it.
//
// A waiting row is one cell for each field, and a cell is a length and that many bytes. An empty cell
// is null. The archive's queue stores such rows, so this encoding is part of the state format.
type Schema struct {
	name      string // of the table and its files
	partition string // the column that the folders are named for
	id        string // the column that identifies a row, in 32 hexadecimal digits
	cluster   string // if set, a row group is sorted by this column and then by time
	fields    []field
	codec     *pageCodec // shared by its files, so that they share its buffers
}

// field is a column, or a member of a column that is a struct.
type field struct {
	column, member string
	kind           kind
}

// path returns the field's name, with a dot before a member.
func (f field) path() string { return strings.TrimSuffix(f.column+"."+f.member, ".") }

// kind is the type of a field, and says what its cell holds.
type kind int

const (
	textKind kind = iota // text that seldom repeats
	idKind               // text that is mostly random, and so is not worth compressing
	wordKind             // text that repeats, and so gets a dictionary
	keyKind              // a word that people search for, and so gets a bloom filter too
	timeKind             // microseconds since 1970, in 8 bytes; a schema has one such field
	dateKind             // nothing, because the date follows from the time
	intKind              // 4 bytes
	mapKind              // a cell for each key and each value
	listKind             // a cell for each element
)

func appendCell[Bytes string | []byte](dst []byte, content Bytes) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(content))), content...)
}

func cutCell(cells []byte) (content, rest []byte) {
	length, start := binary.Uvarint(cells)
	end := start + int(length)
	return cells[start:end], cells[end:]
}

func appendRow(dst []byte, cells [][]byte) []byte {
	for _, cell := range cells {
		dst = appendCell(dst, cell)
	}
	return dst
}

// Name returns the name of the table.
func (s *Schema) Name() string { return s.name }

// Folder returns the name of a day's folder, with its slash.
func (s *Schema) Folder(day ingest.Day) string { return s.partition + "=" + day.String() + "/" }

// Fields returns the names of a row's cells, in order.
func (s *Schema) Fields() []string {
	names := make([]string, len(s.fields))
	for i, f := range s.fields {
		names[i] = f.path()
	}
	return names
}

// Upgrade returns a function that rewrites a row of another release, whose Fields are given.
func (s *Schema) Upgrade(stored []string) func(row []byte) []byte {
	current := s.Fields()
	if slices.Equal(stored, current) {
		return func(row []byte) []byte { return row }
	}
	return func(row []byte) []byte {
		cells := make([][]byte, len(current))
		for _, name := range stored {
			var cell []byte
			cell, row = cutCell(row)
			if i := slices.Index(current, name); i >= 0 {
				cells[i] = cell
			}
		}
		return appendRow(nil, cells)
	}
}

func (s *Schema) fieldNamed(column string) int {
	return slices.IndexFunc(s.fields, func(f field) bool { return f.column == column })
}

func (s *Schema) timeField() int {
	return slices.IndexFunc(s.fields, func(f field) bool { return f.kind == timeKind })
}

// parquet returns the schema of the table's files. Its leaves follow the fields, and a map has two.
func (s *Schema) parquet() *parquet.Schema {
	root := newOrderedGroup()
	var structure *orderedGroup
	for i, f := range s.fields {
		if f.member == "" {
			root.add(f.column, f.kind.node())
			continue
		}
		if i == 0 || s.fields[i-1].column != f.column {
			structure = newOrderedGroup()
			root.add(f.column, structure)
		}
		structure.add(f.member, f.kind.node())
	}
	return parquet.NewSchema(s.name, root)
}

func (k kind) node() parquet.Node {
	text := parquet.Encoded(parquet.String(), &parquet.Plain)
	word := parquet.Encoded(parquet.String(), &parquet.RLEDictionary)
	switch k {
	case idKind:
		return parquet.Optional(parquet.Compressed(text, &parquet.Uncompressed))
	case wordKind, keyKind:
		return parquet.Optional(word)
	case timeKind:
		return parquet.Timestamp(parquet.Microsecond)
	case dateKind:
		return parquet.Date()
	case intKind:
		return parquet.Optional(parquet.Int(32))
	case mapKind:
		return parquet.Map(word, text)
	case listKind:
		return parquet.List(text)
	}
	return parquet.Optional(text)
}

// orderedGroup is a parquet.Group that keeps its fields in the order given, not that of the alphabet.
type orderedGroup struct {
	parquet.Group
	fields []parquet.Field
}

func newOrderedGroup() *orderedGroup { return &orderedGroup{Group: parquet.Group{}} }

func (g *orderedGroup) add(name string, node parquet.Node) {
	g.Group[name] = node
	g.fields = append(g.fields, parquet.Group{name: node}.Fields()...)
}

func (g *orderedGroup) Fields() []parquet.Field { return g.fields }

// Encoder turns values into the rows of a Schema. It is for one goroutine.
type Encoder[T any] struct {
	*Schema
	sources []source[T]
	cell    []byte
}

// source says where a field's cell comes from. One of its functions is set.
type source[T any] struct {
	field
	stored func(*T) *string
	encode func(dst []byte, value *T) []byte
}

func newEncoder[T any](schema Schema, sources []source[T]) *Encoder[T] {
	schema.codec = newPageCodec()
	for _, s := range sources {
		schema.fields = append(schema.fields, s.field)
	}
	return &Encoder[T]{Schema: &schema, sources: sources}
}

// Append appends the row for value.
func (e *Encoder[T]) Append(dst []byte, value *T) []byte {
	for i := range e.sources {
		s := &e.sources[i]
		if s.stored != nil {
			dst = appendCell(dst, *s.stored(value))
			continue
		}
		e.cell = s.encode(e.cell[:0], value)
		dst = appendCell(dst, e.cell)
	}
	return dst
}
