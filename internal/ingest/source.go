package ingest

import (
	"context"
	"errors"
	"io"
	"time"
)

// Source is a place that holds audit logs. It is only ever read.
// TestConformance, in package collector, holds every implementation to this contract.
type Source interface {
	// Name is the value of the source label, and never holds a credential.
	Name() string
	// Locate says where an object is, for people and for its workspaceId= folder.
	Locate(key string) string
	// List returns the objects in the window, in any order. With an error it may return some.
	List(ctx context.Context, w Window) ([]Object, error)
	// Open reads the listed version of an object from offset. It is safe for concurrent use.
	Open(ctx context.Context, o Object, offset int64) (io.ReadCloser, error)
}

// RangeReader is a Source that can read a part of an object, as a Parquet reader needs.
type RangeReader interface {
	// OpenRange reads length bytes of the listed version from offset. The range must lie
	// within the object. It fails as Open does, and is safe for concurrent use.
	OpenRange(ctx context.Context, o Object, offset, length int64) (io.ReadCloser, error)
}

// Estimator is a Source whose reading costs time or money.
type Estimator interface {
	// Estimate says in one sentence how much a pass over the window will read, or returns "" if that is little.
	Estimate(ctx context.Context, w Window) (string, error)
}

// Errors with which Open says that nothing is wrong with the object itself.
var (
	ErrGone        = errors.New("deleted since it was listed")
	ErrReplaced    = errors.New("replaced since it was listed")
	ErrUnreachable = errors.New("the source cannot be read")
)

// IsStale reports whether err says that the listed version of an object is no longer there.
// GCS answers with ErrGone for one that was replaced.
func IsStale(err error) bool { return errors.Is(err, ErrGone) || errors.Is(err, ErrReplaced) }

// Window is the part of a source that a poll asks for. Objects outside date
// folders are in every window.
type Window struct {
	Now         time.Time
	From, Until time.Time // zero for no bound
	Sweep       bool      // every day from From on, not just today and yesterday
	Began       time.Time // when tailing began; zero in a one-pass command
}

// Object is a file, or whatever a source reads as one.
type Object struct {
	Key      string
	Version  string // changes whenever the content does
	Size     int64
	Modified time.Time
	Day      Day // of its date folder, or NoDay

	// Identity, if set, stays the same while the object grows in place.
	Identity string
	// AppendOnly promises that under one Identity no byte ever changes.
	AppendOnly bool
	// Query marks a result that differs from one Open to the next, so that offsets
	// mean nothing. Results overlap, so all results of a source go to one shard.
	Query bool
	// Once marks a pipe: what a failed read took from it is gone, so it is not tried again.
	Once bool
	// Partition is the number of a Stream's partition, and FirstOffset that of its oldest message.
	Partition   int32
	FirstOffset int64
	// Err marks a folder that could not be listed.
	Err error

	// Previous is the Version that was last read to its end. The collector sets it for Open.
	Previous string
}

// Day counts UTC days from 1970.
type Day int64

// NoDay is the Day of an object outside date folders.
const NoDay Day = 0

const secondsPerDay = 24 * 60 * 60

// DayOf returns the day that t is in, or NoDay for the zero time.
func DayOf(t time.Time) Day { return Day(max(t.Unix(), 0) / secondsPerDay) }

// Start returns the day's first instant, or the zero time for NoDay.
func (d Day) Start() time.Time {
	if d == NoDay {
		return time.Time{}
	}
	return time.Unix(int64(d)*secondsPerDay, 0).UTC()
}

func (d Day) String() string { return d.Start().Format(time.DateOnly) }

// Feed is a Source and how to poll it.
type Feed struct {
	Source   Source
	Interval time.Duration // between polls
	Sweep    time.Duration // between polls that list every day within the horizon
	Readers  int           // objects read at once
	Since    Since
	// MaxBackoff, if above Interval, is the longest wait between polls that keep failing.
	MaxBackoff time.Duration
	// ShardKey is set for the system table. Feeds with the same key are read by the same shard.
	ShardKey string
}

// Since is the start of a source's history. Text is the setting as written: an
// age is resolved again only when its text changes.
type Since struct {
	Text string
	Time time.Time
}

// SourceOptions are the settings that sources take.
type SourceOptions struct {
	Stdin    io.Reader // nil where standard input cannot be a source
	StateDir string    // never read as logs

	RoleARN, ExternalID string
	Timeout             time.Duration
	PollInterval        time.Duration // 0 for the source's own
	Since               Since
	// LateRows is how late a row of the system table may arrive.
	LateRows time.Duration
	// RemoteSince is for remote sources if Since is not set.
	RemoteSince Since
	// Narrowing lets a source leave out events that the command does not need.
	Narrowing Narrowing
	// Wrap, if set, lets the demo and the tests replace parts of each feed.
	Wrap func(Feed) Feed
	// Count, if set, is told of each request to a remote source.
	Count func(source, operation string)
}

// Narrowing describes the events that a command needs. A source may leave out
// those that cannot match, and may return any others, so the caller still filters.
//
// An event matches if it passes every list that is not empty, by any of the list's
// values. The values are patterns as in text.Glob, and ignore letter case.
type Narrowing struct {
	Users      []string // the actor, or who ran the action, or as whom; never pseudonyms
	Services   []string
	Actions    []string
	Workspaces []string
	Sessions   []string
	Addresses  []string // single addresses or CIDR ranges, not patterns
	Mentions   []string // text within the request's parameters or the response, such as an id
}
