package archive

import (
	"context"
	"errors"
	"path"
	"path/filepath"
	"strings"
	"time"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/bucket"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/store"
)

// Location is a folder on disk or in a bucket.
type Location struct {
	scheme string // empty on disk
	host   string // the bucket, or the storage account
	path   string // on disk it is absolute; in a bucket it has no slash at either end
}

// ParseLocation reads the address of an archive. Its errors do not repeat the address, which may hold a secret.
func ParseLocation(address string) (Location, error) {
	l, err := parse(address)
	switch {
	case err != nil:
		return Location{}, err
	case address == "-":
		return Location{}, errors.New("an archive cannot go to standard output; name a folder")
	case strings.Contains(address, "*"):
		return Location{}, errors.New("the address must name one folder, without a glob")
	case l.scheme == "azblob" && l.path == "":
		return Location{}, errors.New("name a container too: azblob://account/container/prefix")
	}
	return l, nil
}

func parse(address string) (Location, error) {
	scheme, rest, isURL := strings.Cut(address, "://")
	scheme = strings.ToLower(scheme)
	if !isURL {
		rest = address
	}
	if !isURL || scheme == "file" {
		absolute, err := filepath.Abs(rest)
		return Location{path: absolute}, err
	}
	host, prefix, _ := strings.Cut(rest, "/")
	switch {
	case bucket.Schemes[scheme] == "":
		return Location{}, errors.New("the address must be a folder or start with s3://, gs:// or azblob://")
	case strings.Contains(rest, "?") || strings.Contains(rest, "@") && strings.ContainsAny(host, "@:"):
		return Location{}, errors.New("an address takes no credentials and no query; credentials come from the environment")
	case host == "":
		return Location{}, errors.New("the address has nothing after ://")
	}
	return Location{scheme: bucket.Schemes[scheme], host: host, path: strings.Trim(prefix, "/")}, nil
}

// Open returns the Store at the location. It makes no request.
func (l Location) Open(ctx context.Context, opts bucket.Options) (store.Store, error) {
	if l.scheme == "" {
		return store.Folder(l.path), nil
	}
	opts.Writable = true
	return bucket.Open(ctx, l.scheme, l.host+"/"+l.path, opts)
}

// ReadBy reports whether a source would read the files of an archive at this location.
func (l Location) ReadBy(address string) bool {
	source, err := parse(address)
	if err != nil || address == "-" || source.scheme != l.scheme || source.bucket() != l.bucket() {
		return false
	}
	if l.scheme == "azblob" && source.path == "" {
		return bucket.IsLogContainer(l.path)
	}
	for _, schema := range schemas() {
		folder := l.resolve(path.Join(l.path, schema.Name()))
		sample := path.Join(folder, schema.Folder(ingest.DayOf(time.Now())), schema.Name()+".parquet")
		read := source.resolve(source.path)
		if isWithin(folder, read) || isWithin(read, folder) || l.scheme == "" && globSelects(read, sample) {
			return true
		}
	}
	return false
}

// bucket returns the host, but a storage account's name if it is given as a whole host name.
func (l Location) bucket() string {
	if l.scheme != "azblob" {
		return l.host
	}
	account, _, _ := strings.Cut(l.host, ".")
	return strings.ToLower(account)
}

// resolve follows the symbolic links in that part of a path on disk that exists already.
func (l Location) resolve(name string) string {
	if l.scheme != "" {
		return name
	}
	if resolved, err := filepath.EvalSymlinks(name); err == nil {
		return filepath.ToSlash(resolved)
	}
	parent := filepath.Dir(name)
	if parent == name {
		return filepath.ToSlash(name)
	}
	return path.Join(l.resolve(parent), filepath.Base(name))
}

func isWithin(name, folder string) bool {
	return folder == "" || strings.HasPrefix(name+"/", strings.TrimSuffix(folder, "/")+"/")
}

// globSelects reports whether a pattern matches a file or one of the folders above it.
func globSelects(pattern, file string) bool {
	matches, _ := doublestar.Match(pattern, file) // The source itself refuses a pattern that is not valid.
	parent := path.Dir(file)
	return matches || parent != file && globSelects(pattern, parent)
}
