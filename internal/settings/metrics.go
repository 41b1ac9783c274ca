package settings

import (
	"fmt"
	"math"
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Metrics is the metrics section of the config file.
type Metrics struct {
	DropLabels       []string             `yaml:"drop_labels"`
	Buckets          map[string][]float64 `yaml:"buckets"`
	NativeHistograms *bool                `yaml:"native_histograms"`
}

// OffersNativeHistograms is true unless the config turns them off.
func (m Metrics) OffersNativeHistograms() bool {
	return m.NativeHistograms == nil || *m.NativeHistograms
}

// A test of the exporter's metrics holds these two lists to its catalog.
var (
	droppableLabels = []string{"outcome", "user_class", "operation", "workspace", "service", "action", "status_code", "securable_type", "catalog", "share", "method"}
	histograms      = []string{"operation_duration_seconds", "delivery_lag_seconds", "sharing_read_bytes", "sharing_read_rows"}
)

// Validate names the first wrong entry.
func (m Metrics) Validate() error {
	for _, label := range m.DropLabels {
		if !slices.Contains(droppableLabels, label) {
			return fmt.Errorf("drop_labels: %w", text.NotOneOf(label, droppableLabels))
		}
	}
	for name, bounds := range m.Buckets {
		if !slices.Contains(histograms, name) {
			return fmt.Errorf("buckets: %w", text.NotOneOf(name, histograms))
		}
		if len(bounds) == 0 {
			return fmt.Errorf("buckets: %s needs at least one bound", name)
		}
		for i, bound := range bounds {
			if math.IsNaN(bound) || math.IsInf(bound, 0) || i > 0 && bound <= bounds[i-1] {
				return fmt.Errorf("buckets: the bounds of %s must be finite and rising", name)
			}
		}
	}
	return nil
}
