package table

import (
	"io"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

// Path names a column of a Parquet file, with dots between the levels.
type Path string

// The columns that a Condition can test.
const (
	ActorPath          Path = "actor"
	RunByPath          Path = "identity_metadata.run_by"
	RunAsPath          Path = "identity_metadata.run_as"
	AddressPath        Path = "source_ip_address"
	SessionPath        Path = "session_id"
	TokenPath          Path = "token_id"
	WorkspacePath      Path = "workspace_id"
	ServicePath        Path = "service_name"
	ActionPath         Path = "action_name"
	OutcomePath        Path = "outcome"
	SecurableNamePath  Path = "securable_name"
	SecurableIDPath    Path = "securable_id"
	MoreSecurablesPath Path = "more_securables"
	TargetNamePath     Path = "target_name"
)

const (
	timePath       Path = "event_time"
	catalogPath    Path = "catalog"
	statusPath     Path = "response.status_code"
	uidPath        Path = "record_uid"
	paramKeyPath   Path = "request_params.key_value.key"
	paramValuePath Path = "request_params.key_value.value"
)

// Reader reads events straight from the columns of a Parquet file that this
// version wrote, and fetches only the parts that it needs. It is safe for concurrent use.
type Reader struct {
	content io.ReaderAt
	file    *storedFile
	leaves  map[Path]parquet.LeafColumn
}

// NewReader reads the file's footer. It fails for any other Parquet file.
func NewReader(content io.ReaderAt, size int64) (*Reader, error) {
	file, err := openStored(content, size, Events().Schema, readAhead)
	if err != nil {
		return nil, err
	}
	r := &Reader{content: content, file: file, leaves: map[Path]parquet.LeafColumn{}}
	for _, path := range file.Schema().Columns() {
		r.leaves[Path(strings.Join(path, "."))], _ = file.Schema().Lookup(path...)
	}
	// A tool that rewrites a file may keep the footer's keys, so those are not enough.
	if !r.Provenance().Current() || slices.Contains(file.leaves, -1) || slices.Contains(file.spans, anyTime) || !r.hasOurPages() {
		return nil, errForeign
	}
	return r, nil
}

// hasOurPages reports whether every column has an index of its pages, and only text has a dictionary.
func (r *Reader) hasOurPages() bool {
	for _, group := range r.file.Metadata().RowGroups {
		for _, chunk := range group.Columns {
			if chunk.OffsetIndexOffset == 0 || chunk.MetaData.Type != format.ByteArray && chunk.MetaData.DictionaryPageOffset != 0 {
				return false
			}
		}
	}
	return true
}

// Provenance says how the file's rows were redacted.
func (r *Reader) Provenance() Provenance { return ProvenanceOf(r.file.File) }

// Spans returns a Span for each row group.
func (r *Reader) Spans() []Span { return r.file.spans }
