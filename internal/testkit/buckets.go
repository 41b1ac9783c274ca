package testkit

import (
	"encoding/base64"
	"os"
	"path/filepath"
	"testing"
)

// SecretKey is the secret of every test server, so that a test can look for it.
const SecretKey = "s3cret-never-printed"

// Bucket is a place for a test's files, and how the exporter gets there.
type Bucket struct {
	URL      string   // the source
	Env      []string // what the exporter needs, as name=value
	Endpoint string
	Put      func(key string, content []byte)
	Delete   func(key string)
	Append   func(key string, content []byte) // nil unless objects can grow in place
	// Download returns a folder on disk that has the Bucket's files.
	Download func() string
}

// PutAll puts several files.
func (b Bucket) PutAll(files map[string][]byte) {
	for key, content := range files {
		b.Put(key, content)
	}
}

// Folder returns a Bucket on disk.
func Folder(t testing.TB) Bucket {
	t.Helper()
	dir := t.TempDir()
	return Bucket{URL: dir,
		Put: func(key string, content []byte) {
			path := filepath.Join(dir, key)
			Must(t, os.Rename(WriteFile(t, filepath.Dir(path), ".draft", content), path))
		},
		Delete:   func(key string) { Must(t, os.Remove(filepath.Join(dir, key))) },
		Append:   func(key string, content []byte) { AppendFile(t, filepath.Join(dir, key), content) },
		Download: func() string { return dir },
	}
}

// AzureKey is the key of the storage account that Azure starts.
var AzureKey = base64.StdEncoding.EncodeToString([]byte(SecretKey))
