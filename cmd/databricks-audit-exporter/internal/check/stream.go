package check

import (
	"context"
	"fmt"
	"iter"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// messagesPerPartition is the size of the sample of a stream.
const messagesPerPartition = 20

// streamTail is a Stream of the newest messages of some partitions.
type streamTail struct {
	ingest.Stream
	partitions []ingest.Object
}

func (s streamTail) List(context.Context, ingest.Window) ([]ingest.Object, error) {
	return s.partitions, nil
}

func (s streamTail) Fetch(ctx context.Context, o ingest.Object, _ ingest.Cursor, since time.Time) iter.Seq2[ingest.Fetched, error] {
	return s.Stream.Fetch(ctx, o, ingest.Cursor{Offset: max(o.FirstOffset, o.Size-messagesPerPartition)}, since)
}

func (c *checker) stream(ctx context.Context, stream ingest.Stream) {
	partitions, err := stream.List(ctx, ingest.Window{Now: time.Now(), Sweep: true})
	if err != nil {
		c.failed("connect", err)
		return
	}
	c.OK("connect", "accepted")

	var messages int64
	complete := true
	for _, partition := range partitions {
		messages += partition.Size - partition.FirstOffset
		complete = complete && partition.Err == nil
	}
	if messages == 0 && complete {
		c.Fail("partitions", "no messages there: check that the diagnostic setting or the producer sends to it; a new setting takes a while")
		return
	}
	c.OK("partitions", fmt.Sprintf("%d, with %s messages in all", len(partitions), text.Count(messages)))

	s := newSample()
	if err := s.read(ctx, streamTail{stream, partitions}); err != nil {
		c.failed("read", err)
		return
	}
	c.reportContent(s, "dialect", "the newest messages hold no audit event: check that this is the topic with Databricks' logs")
}
