package simulate

import (
	"bytes"
	"context"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"time"
)

// Delivery writes an account's events to a folder as Databricks does: into
// files that it overwrites, with the old lines and the new in any order.
type Delivery struct {
	traffic traffic
	root    string
	file    int
	lines   map[string][][]byte // of the files that may still be overwritten
	written []string            // closed files, oldest first
}

const keptFiles = 2000

// Logs is the folder below a Delivery's root that holds its events. Another holds a damaged file, to show what becomes of one.
const Logs = "delivered"

// NewDelivery writes the past below root: five weeks of a Company with its attacks and
// of larger teams' everyday work, and in the last day an incident of each kind.
func NewDelivery(root string, now time.Time) (*Delivery, error) {
	d := &Delivery{traffic: newTraffic(), root: root, lines: map[string][][]byte{}}
	company := NewCompany(1, now)
	past := append(company.OrdinaryWork(), d.traffic.trials(company.start)...)
	for _, attack := range company.Attacks() {
		past = append(past, attack.Events...)
	}
	for n := range Incidents() {
		past = append(past, d.traffic.incident(n, now.Add(-time.Duration(3*n+2)*time.Hour))...)
	}
	if err := d.deliver(past); err != nil {
		return nil, err
	}
	for start := company.start; start.Before(now); start = start.Add(oneDay) {
		d.closeFiles()
		if err := d.deliver(d.traffic.between(start, start.Add(min(oneDay, now.Sub(start))))); err != nil {
			return nil, err
		}
	}
	d.closeFiles()
	d.written = nil // The past stays.
	cut := d.traffic.Event(now.Add(-time.Minute), "unityCatalog", "getTable")
	whole := d.traffic.Event(cut.Time, "unityCatalog", "getCatalog", "name_arg", "retail")
	return d, d.write("copied/"+cut.Key("damaged"), whole.AppendLine(append(cut.AppendLine(nil)[:150], '\n')))
}

// Run delivers live traffic, and an incident each minute, until ctx ends.
func (d *Delivery) Run(ctx context.Context) error {
	const every, perFile = time.Second, 20
	tick := time.NewTicker(every)
	defer tick.Stop()
	for n := 1; ; n++ {
		select {
		case <-ctx.Done():
			return nil
		case now := <-tick.C:
			events := d.traffic.next(now)
			if n%60 == 10 {
				events = append(events, d.traffic.incident(n/60, now)...)
			}
			if err := d.deliver(events); err != nil {
				return err
			}
		}
		if n%perFile == 0 {
			d.closeFiles()
		}
	}
}

func (d *Delivery) deliver(events []Event) error {
	changed := map[string]bool{}
	for _, e := range events {
		key := Logs + "/" + e.Key(strconv.FormatInt(0x5eed0000+int64(d.file), 16))
		d.lines[key] = append(d.lines[key], e.AppendLine(nil))
		changed[key] = true
	}
	for key := range changed {
		lines := d.lines[key]
		rand.Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
		if err := d.write(key, bytes.Join(lines, nil)); err != nil {
			return err
		}
	}
	return nil
}

// write replaces a file at once, as an object store does.
func (d *Delivery) write(key string, content []byte) error {
	path := filepath.Join(d.root, filepath.FromSlash(key))
	draft := filepath.Join(d.root, ".draft")
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	if err := os.WriteFile(draft, content, 0o600); err != nil {
		return err
	}
	err := os.Rename(draft, path)
	for tries := 0; err != nil && tries < 20; tries++ { // Windows cannot replace a file while it is being read.
		time.Sleep(10 * time.Millisecond)
		err = os.Rename(draft, path)
	}
	return err
}

// closeFiles starts new files, and removes the oldest so that a demo can run for days.
func (d *Delivery) closeFiles() {
	for key := range d.lines {
		d.written = append(d.written, key)
	}
	for ; len(d.written) > keptFiles; d.written = d.written[1:] {
		_ = os.Remove(filepath.Join(d.root, filepath.FromSlash(d.written[0]))) // The whole folder goes when the demo ends.
	}
	clear(d.lines)
	d.file++
}
