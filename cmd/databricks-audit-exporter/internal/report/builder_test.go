package report

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/selection"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/detect"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/table"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestTheLatestRowsAreKeptInAnyOrderOfArrival(t *testing.T) {
	rows := newLatest[int](3)
	for _, n := range rand.New(rand.NewPCG(1, 1)).Perm(1000) {
		rows.add(rank{micros: int64(n)}, func() int { return n })
		Equal(t, "memory is bounded", len(rows.rows) <= 6, true)
	}
	Equal(t, "list", fmt.Sprint(rows.list()), "{1000 [999 998 997]}")
}

func TestAGraveFindingOnAnotherTargetIsNoRepeat(t *testing.T) {
	rules, err := detect.Compile(detect.Config{})
	Must(t, err)
	b := newBuilder(&selection.Filter{}, privacy.NewPolicy(privacy.Safe, nil), rules, 10)
	for minute, target := range []string{"bob", "eve", "bob"} {
		for _, severity := range []string{"low", "high"} {
			b.addFinding(table.Finding{Explanation: detect.Explanation{
				Rule:     severity + "_rule",
				Severity: severity,
				Time:     time.Date(2026, 3, 1, 12, minute, 0, 0, time.UTC),
				Actor:    "ann",
				Target:   audit.Target{Type: "user", Name: target},
				Sentence: fmt.Sprint(target, minute),
			}})
		}
	}
	r, err := b.finish(t.Context())
	Must(t, err)
	var groups []string
	for _, g := range r.FindingGroups.Rows {
		groups = append(groups, fmt.Sprint(g.Severity, " ", g.Count, " ", g.Summary))
	}
	Equal(t, "groups", fmt.Sprintf("%q", groups), `["high 2 bob2" "high 1 eve1" "low 3 bob2"]`)
}
