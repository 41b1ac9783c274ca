package collector

import (
	"bytes"
	"context"
	"errors"
	"io"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/frame"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
)

// readPartition applies the messages of a stream's partition, from its saved cursor up to the listed end.
// It takes the place of readObject, and the jobs then go the same way as a file's.
func (f *feed) readPartition(ctx context.Context, r *reading, pool *workerPool) error {
	if err := f.order.wait(ctx, f.turnOf(r.object)); err != nil {
		return err
	}
	p := &partitionReader{c: f.c, pool: pool, reading: r, job: f.c.newJob(r)}
	for fetched, err := range f.stream.Fetch(ctx, r.object, r.state.cursor, r.since) {
		if err != nil {
			return err
		}
		f.logGap(r, fetched)
		for _, message := range fetched.Messages {
			if err := p.add(message); err != nil {
				return err
			}
		}
		p.job.fetched = &ingest.Fetched{Next: fetched.Next, Lost: fetched.Lost}
		p.flush()
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
	p.job.last = true
	p.flush()
	return nil
}

func (f *feed) logGap(r *reading, fetched ingest.Fetched) {
	if fetched.Lost > 0 {
		f.c.Log.Error("the stream's retention removed messages before they were read, so their events are missing; "+
			"keep messages for longer than the exporter may be down", "partition", r.location, "messages", fetched.Lost)
	}
	if fetched.Restarted {
		f.c.Log.Warn("the topic has been created again, and is read from its start; what was unread in the old one is gone",
			"partition", r.location)
	}
}

// partitionReader packs the records of many messages into each job, because a message often holds only one event.
type partitionReader struct {
	c       *Collector
	pool    *workerPool
	reading *reading
	job     *job        // the one being filled
	scratch frame.Chunk // the records of the current message
}

// add reads a message as a small file of its own. Its records get its offset in place of a line.
func (p *partitionReader) add(message ingest.Message) error {
	records := frame.NewReader(bytes.NewReader(message.Value), frame.Options{Settled: true, CodePage: p.c.codePage})
	defer records.Close()
	isBroken := false
	for {
		err := records.Next(&p.scratch)
		for _, record := range p.scratch.Records {
			if record.Fault != nil && isBroken {
				continue // a broken message is one reject, however many pieces it falls into
			}
			isBroken = isBroken || record.Fault != nil
			record.Line = message.Offset
			p.job.chunk.Add(record)
		}
		p.job.chunk.Format = p.scratch.Format
		p.job.chunk.BadEncoding = p.job.chunk.BadEncoding || p.scratch.BadEncoding
		if p.job.chunk.Full() {
			p.flush()
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// flush decodes and applies the current job, and starts another.
func (p *partitionReader) flush() {
	j := p.job
	p.c.decodeJob(j, j.chunk.Records)
	p.pool.apply(j)
	p.job = p.c.newJob(p.reading)
}

// advancePartition moves the cursor if the job ends a run of messages. Rejects wait for that job:
// after a crash the run is fetched again, and only events are recognised as duplicates.
//
// The partition's state notes no days, so it keeps no fingerprints from expiring. It is never read twice.
func (c *Collector) advancePartition(j *job) {
	r := j.reading
	for _, bad := range j.rejects {
		r.withheld = append(r.withheld, r.reject(bad.line, bad.fault, 1))
	}
	if j.fetched == nil && !j.last {
		return
	}
	j.batch.Rejected = r.withheld
	r.withheld = nil
	if j.fetched != nil {
		j.batch.Lost = j.fetched.Lost
		r.state.cursor = j.fetched.Next
	}
	r.state.done = j.last
	r.state.missing = false
	c.unsaved.objects[objectKey(r.feed.name, r.object.Key)] = r.state

	r.feed.noteLag(r.object, r.state.cursor)
}

// noteLag records how many messages a partition has past the cursor.
func (f *feed) noteLag(partition ingest.Object, cursor ingest.Cursor) {
	if f.stream != nil {
		f.health.noteLag(partition.Key, max(0, partition.Size-max(cursor.Offset, partition.FirstOffset)))
	}
}
