package decode

import (
	"net/url"
	"strings"
)

// File is what the decoder knows about the file that holds a record, and what it learns from the record.
type File struct {
	// These come from folders such as workspace_id=123. They supply what a record lacks.
	Workspace, Service, Action string

	// DateOrder decides how a date such as 3/4/2026 is read.
	DateOrder DateOrder

	// Decode adds to these.
	SeenOrder     DateOrder // the order of the dates that can be read in only one way
	AmbiguousDate bool      // a record was rejected because DateOrder is not known
}

// FileAt returns the File with the given path or address. The innermost folder takes precedence.
func FileAt(path string) File {
	var file File
	folders := strings.Split(strings.ReplaceAll(path, `\`, "/"), "/")
	for _, folder := range folders[:len(folders)-1] {
		name, value, isPartition := strings.Cut(folder, "=")
		if !isPartition || value == "__HIVE_DEFAULT_PARTITION__" || value == "NULL" {
			continue
		}
		if unescaped, err := url.PathUnescape(value); err == nil {
			value = unescaped
		}
		switch lookUp(name).field {
		case fieldWorkspace:
			file.Workspace = value
		case fieldService:
			file.Service = value
		case fieldAction:
			file.Action = value
		default:
		}
	}
	return file
}
