package selection

import (
	"sync"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// This one fails under the race detector.
func TestRowsCanBeTestedWhileEventsAreConsumed(t *testing.T) {
	filter := &Filter{securables: securableFilter{patterns: text.NewGlob("bare-id")}}
	s := &selection{Options: Options{Filter: filter}, wantedIDs: idSet{}}
	s.wantedIDs.add("named-id")
	isWanted := s.securableCondition()[table.SecurableIDPath]
	var consumer sync.WaitGroup
	consumer.Go(func() { s.noteWantedID(&audit.Event{Securable: audit.Securable{ID: "bare-id"}}) })
	for id, want := range map[string]bool{"named-id": true, "bare-id": true, "other-id": false} {
		testkit.Equal(t, id, isWanted(id), want)
	}
	consumer.Wait()
}
