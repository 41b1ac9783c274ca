package report

import (
	"context"
	"slices"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/pass"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/selection"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// Options say what a report is on.
type Options struct {
	Filter     *selection.Filter
	Limit      int  // of the rows in each list
	Exceptions bool // count what the config's exceptions leave out, for which the rules must run
}

// Read returns the report on the events of a pass, which must have rules.
func Read(ctx context.Context, p *pass.Pass, opts Options) (*Report, error) {
	policy, err := p.Policy()
	if err != nil {
		return nil, err
	}
	b := newBuilder(opts.Filter, policy, p.File.Rules, opts.Limit)
	defer b.sums.Reset()
	wanted := selection.Options{Filter: opts.Filter, LateNames: true, Brief: true, Detailed: needsDetails, Events: b.addEvents, Found: b.addFinding}
	if opts.Exceptions {
		wanted.Excepted = b.countExcepted
	}
	if opts.Filter.OfToken() {
		p.Caveat("only logins carry a token's id, so what was read or changed with the token is not shown; " +
			"report on its owner with --user, or on one of its addresses with --address")
	}
	if err := selection.Select(ctx, p, wanted); err != nil {
		return nil, err
	}
	r, err := b.finish(ctx)
	if err != nil {
		return nil, err
	}
	if opts.Exceptions {
		r.Exceptions = b.exceptions(p.File.Rules.Exceptions())
	}
	r.Filters = slices.Concat(period(p), opts.Filter.Text)
	r.Limits = p.Limits()
	r.ofToken = opts.Filter.OfToken()
	r.ofUser = len(p.User) > 0
	r.Command = p.EvidenceCommand()
	r.Sources = p.SourceNames()
	return r, nil
}

func needsDetails(action string) bool { return isSharing(action) || audit.MayChangePermissions(action) }

// isSharing is false for a proxy call, in which this account's own user reads someone else's share.
func isSharing(action string) bool {
	return text.HasPrefixFold(action, "deltaSharing") && !text.HasPrefixFold(action, "deltaSharingProxy")
}

// period describes --since and --until with their ages resolved.
func period(p *pass.Pass) (flags []string) {
	if t := p.Since.Time; !t.IsZero() {
		flags = append(flags, "--since "+t.Format(time.RFC3339))
	}
	if t := p.Until.Time; !t.IsZero() {
		flags = append(flags, "--until "+t.Format(time.RFC3339))
	}
	return flags
}
