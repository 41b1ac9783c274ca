package collector

import (
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/collector/internal/local"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

// carelessSink keeps a borrowed string, and a copy of it for comparison.
type carelessSink struct {
	borrowed, copied string
}

func (s *carelessSink) consume(b *pipeline.Batch) error {
	for _, e := range b.Accepted {
		s.borrowed = e.UserAgent
		s.copied = strings.Clone(e.UserAgent)
	}
	return nil
}

func TestPoisoningSpoilsAKeptString(t *testing.T) {
	for buffer, content := range map[string]string{
		"the chunk's input": `{"time":"2026-01-01T00:00:00Z","serviceName":"s","actionName":"a","userAgent":"curl/8"}`,
		"the arena":         `{"time":"2026-01-01T00:00:00Z","serviceName":"s","actionName":"a","userAgent":"curl\/8"}`,
		"a converted row":   "time,serviceName,actionName,userAgent\n2026-01-01T00:00:00Z,s,a,curl/8\n",
	} {
		sink := &carelessSink{}
		c := testOptions(t, sink.consume, local.Stream{Reader: strings.NewReader(content)}).start(t)
		c.poison = true
		Must(t, c.Once(t.Context()))
		Equal(t, "the copy from "+buffer, sink.copied, "curl/8")
		Equal(t, "the string kept from "+buffer, sink.borrowed, "######")
	}
}
