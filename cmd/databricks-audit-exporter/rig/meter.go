package rig

import (
	"context"
	"io"
	"sync/atomic"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
)

// Meter is a Source that counts what is read, and fails on demand.
type Meter struct {
	ingest.Source
	Opens, Bytes atomic.Int64
	ListErr      error
	OpenErr      func(ingest.Object) error
}

// Metered puts a Meter around the source at the next start.
func (r *Rig) Metered() *Meter {
	m := &Meter{}
	r.WrapSource = func(s ingest.Source) ingest.Source {
		m.Source = s
		return m
	}
	return m
}

// List implements ingest.Source.
func (m *Meter) List(ctx context.Context, w ingest.Window) ([]ingest.Object, error) {
	if m.ListErr != nil {
		return nil, m.ListErr
	}
	return m.Source.List(ctx, w)
}

// Open implements ingest.Source.
func (m *Meter) Open(ctx context.Context, o ingest.Object, offset int64) (io.ReadCloser, error) {
	if m.Opens.Add(1); m.OpenErr != nil {
		if err := m.OpenErr(o); err != nil {
			return nil, err
		}
	}
	body, err := m.Source.Open(ctx, o, offset)
	return meteredBody{body, m}, err
}

type meteredBody struct {
	io.ReadCloser
	meter *Meter
}

func (b meteredBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	b.meter.Bytes.Add(int64(n))
	return n, err
}
