package testkit

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

// WriteFile writes a file, and the folders above it, and returns its path.
func WriteFile(t testing.TB, dir, name string, content []byte) string {
	t.Helper()
	path := filepath.Join(dir, name)
	Must(t, os.MkdirAll(filepath.Dir(path), 0o750))
	Must(t, os.WriteFile(path, content, 0o600))
	return path
}

// AppendFile adds to a file, which it creates if need be.
func AppendFile(t testing.TB, path string, content []byte) {
	t.Helper()
	Must(t, os.MkdirAll(filepath.Dir(path), 0o750))
	file, err := os.OpenFile(path, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	Must(t, err)
	_, err = file.Write(content)
	Must(t, errors.Join(err, file.Close()))
}
