package pipeline

import (
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

// HistoryAge is the age from which an event of a first pass is history, and no news.
const HistoryAge = time.Hour

// Batch says what became of a run of records from one object.
type Batch struct {
	Source    string
	Format    string // how the object is framed
	FirstPass bool   // it is a part of the source's history
	ReadAt    time.Time

	Accepted   []*Event
	Duplicates int
	Filtered   int
	Rejected   []ingest.Reject
	// Lost counts the messages that a stream's retention removed before they were read.
	Lost int64

	detect.Results
}

// Sink consumes the batches. Its methods are called one at a time. It
// keeps its changes in memory until Save, and publishes none before they are committed.
type Sink interface {
	// Consume takes a batch, whose memory is reused after the call. An error ends the reading.
	Consume(b *Batch) error
	// Baseline says that the first pass has ended. It is called once in a process.
	Baseline(now time.Time)
	// Expire says that no source lists anything older than floor any more.
	Expire(floor time.Time)
	// Backpressure says what the collector must do for the sink.
	Backpressure(now time.Time) Backpressure
	// Save adds what has changed to a commit. publish is called when that is on the
	// disk, by which time further batches may have been consumed.
	Save(changes *ledger.Changes) (publish func())
}

// SinkFunc is a Sink that keeps nothing in the ledger.
type SinkFunc func(*Batch) error

//revive:disable:exported The Sink interface describes these.

func (f SinkFunc) Consume(b *Batch) error            { return f(b) }
func (SinkFunc) Baseline(time.Time)                  {}
func (SinkFunc) Expire(time.Time)                    {}
func (SinkFunc) Backpressure(time.Time) Backpressure { return NoBackpressure }
func (SinkFunc) Save(*ledger.Changes) func()         { return func() {} }

//revive:enable:exported

// Backpressure is a Sink's request, in rising order of urgency.
type Backpressure int

// The requests that a Sink can make.
const (
	NoBackpressure Backpressure = iota
	CommitSoon                  // it has unsaved changes
	CommitNow                   // it has so many that they weigh on memory
	Pause                       // it cannot take more events
)
