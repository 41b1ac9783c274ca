package pass

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ingest"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/pipeline"
)

const mayDiffer = "so findings may be missing or differ from those of serve"

// EveryRule is the choice of rules for a command that has no --rule.
func EveryRule(string) bool { return true }

// LearningStart returns the time from which the wanted rules must see events to
// judge those from --since on. It is zero if they need no earlier events.
func (p *Pass) LearningStart(wanted func(rule string) bool) time.Time {
	if p.Stage.Rules() == nil {
		return time.Time{}
	}
	lookBack := min(p.Stage.Rules().LookBack(wanted), time.Duration(p.Settings.Learn))
	if p.Since.Time.IsZero() || lookBack == 0 {
		return time.Time{}
	}
	return p.Since.Time.Add(-lookBack)
}

// Learn takes the days before --since through the Stage, so that the wanted rules know
// what is usual. Where it cannot read those days, it says so. Call it before Read.
func (p *Pass) Learn(ctx context.Context, wanted func(rule string) bool) error {
	start := p.LearningStart(wanted)
	if start.IsZero() {
		return nil
	}
	var earlier []ingest.Feed
	for _, feed := range p.Feeds {
		if obstacle := obstacleToLearning(ctx, feed); obstacle != "" {
			p.Caveat(fmt.Sprintf("%s: the days before --since were not read, because %s, %s; "+
				"an earlier --since gives the rules more history", feed.Source.Name(), obstacle, mayDiffer))
			continue
		}
		feed.Since = ingest.Since{Text: start.Format(time.RFC3339), Time: start}
		earlier = append(earlier, feed)
	}
	if len(earlier) == 0 {
		return nil
	}
	complete, err := p.ReadAside(ctx, p.Stage, earlier, p.Since.Time, func(*pipeline.Batch) {})
	if err != nil {
		return err
	}
	if !complete {
		p.Caveat("some files of the days before --since could not be read, " + mayDiffer)
	}
	p.CheckLearning(start)
	return nil
}

// CheckLearning adds a caveat if the rules still lack history after the events from start on.
// It is silent if start is too close to --since to give enough, which is then by choice.
func (p *Pass) CheckLearning(start time.Time) {
	left := p.Stage.LearningLeft()
	if left > 0 && p.Since.Time.Sub(start) >= left {
		p.Caveat(fmt.Sprintf("there is too little history before --since, so the rules that compare with the past "+
			"are silent until day %.0f of the period has passed", math.Ceil(left.Hours()/24)))
	}
}

// obstacleToLearning says why the feed's earlier days cannot be read, or returns "".
func obstacleToLearning(ctx context.Context, feed ingest.Feed) string {
	if IsMetered(feed) {
		return "reading them costs warehouse time"
	}
	// A pipe is in every window, and this one keeps the listing short. Its errors are left to the read.
	now := time.Now()
	objects, _ := feed.Source.List(ctx, ingest.Window{Now: now, From: now, Sweep: true})
	if slices.ContainsFunc(objects, func(o ingest.Object) bool { return o.Once }) {
		return "a pipe can be read only once"
	}
	return ""
}

// checkOrder adds a caveat if the rules get a batch that is days older than one before it.
// A few events with wrong dates do not make one. Since no file comes late to a pass, it also has the rules let go of such old days.
func (p *Pass) checkOrder(b *pipeline.Batch) {
	const fewEvents, slack, windowBytes = 10, 48 * time.Hour, 24 << 20
	if len(b.Accepted) < fewEvents || p.Stage.Rules() == nil {
		return
	}
	byTime := func(a, b *pipeline.Event) int { return a.Time.Compare(b.Time) }
	if slices.MaxFunc(b.Accepted, byTime).Time.Add(slack).Before(p.reached) {
		p.Caveat("the days were not read oldest first, " + mayDiffer + "; put dates in the names of the files or their folders, " +
			"and sort a file that holds many days")
	}
	first := slices.MinFunc(b.Accepted, byTime).Time
	if !first.After(p.reached) {
		return
	}
	if ingest.DayOf(first) > ingest.DayOf(p.reached) && first.Before(time.Now()) {
		p.Stage.Trim(first.Add(-slack), windowBytes)
	}
	p.reached = first
}
