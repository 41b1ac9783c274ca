package pass

import (
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/term"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// namedPerFile is how many of one file's rejects are named; the rest are counted.
const namedPerFile = 20

// messages is what a one-pass command says on standard error.
type messages struct {
	mu       sync.Mutex
	out      io.Writer
	progress bool // a progress line is on the screen

	records    atomic.Int64
	rejected   int64
	unnamed    int64          // rejected records that were counted but not printed
	named      map[string]int // the rejects seen, by file
	unreadable int
	caveats    []string
}

func (m *messages) incomplete() bool { return len(m.named) > 0 || m.unreadable > 0 }

func newMessages(out io.Writer) *messages { return &messages{out: out, named: map[string]int{}} }

// print writes one line. While progress is shown, the caller must hold m.mu.
func (m *messages) print(line string) {
	m.clearProgress()
	_, _ = fmt.Fprintln(m.out, text.Printable(line))
}

func (m *messages) note(line string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.print(line)
}

func (m *messages) caveat(line string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !slices.Contains(m.caveats, line) {
		m.caveats = append(m.caveats, line)
		m.print(line)
	}
}

func (m *messages) couldNotRead(err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.unreadable++
	m.print(err.Error())
}

// IsTerminal reports whether a person is likely to read what is written to out.
func IsTerminal(out io.Writer) bool {
	file, ok := out.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func (m *messages) clearProgress() {
	if m.progress {
		m.progress = false
		_, _ = fmt.Fprintf(m.out, "\r%70s\r", "")
	}
}

func (m *messages) countRecords(b *pipeline.Batch) {
	m.records.Add(int64(len(b.Accepted) + b.Duplicates + b.Filtered))
}

// checkBatch names the batch's rejects, and notes whether it leaves anything out.
func (m *messages) checkBatch(b *pipeline.Batch) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if b.Lost > 0 {
		m.unreadable++ // the collector says how many messages a stream has lost
	}
	for _, r := range b.Rejected {
		m.rejected += int64(r.Count)
		m.named[r.Location]++
		if m.named[r.Location] > namedPerFile {
			m.unnamed += int64(r.Count)
		} else {
			m.print(r.Place() + ": " + r.Fault.Error())
		}
	}
}

func (m *messages) summarise(status ingest.Status) {
	for _, source := range status.Sources {
		for _, err := range source.Unreadable {
			m.print(err.Error())
		}
		m.unreadable += len(source.Unreadable)
		if source.Err != nil {
			m.unreadable++
			m.print(source.Source + ": " + source.Err.Error())
		} else if source.Listed == 0 {
			m.print(source.Source + ": no files with content; check the path, --since and --until")
		}
	}
	if m.unnamed > 0 {
		m.print(fmt.Sprintf("%s records were rejected in all; only the first %d of each file are named",
			text.Count(m.rejected), namedPerFile))
	}
}

// showProgress keeps a line up to date on a terminal, until the function it returns is called.
func (m *messages) showProgress(activity string, status func() ingest.Status) (stop func()) {
	if !IsTerminal(m.out) {
		return func() {}
	}
	m.records.Store(0)
	done := make(chan struct{})
	var running sync.WaitGroup
	running.Go(func() {
		tick := time.Tick(time.Second / 2)
		for {
			select {
			case <-done:
				return
			case <-tick:
				m.drawProgress(activity, status())
			}
		}
	})
	return func() {
		close(done)
		running.Wait()
		m.clearProgress()
	}
}

func (m *messages) drawProgress(activity string, status ingest.Status) {
	var pending int64
	for _, source := range status.Sources {
		pending += int64(source.Pending)
	}
	m.draw(fmt.Sprintf("%s %s, %s files to go", text.Count(m.records.Load()), activity, text.Count(pending)))
}

func (m *messages) draw(line string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.clearProgress()
	if line != "" && IsTerminal(m.out) {
		m.progress = true
		_, _ = fmt.Fprint(m.out, line)
	}
}
