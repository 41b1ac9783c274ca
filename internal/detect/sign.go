package detect

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// signKinds lists the kinds of sign, in the order in which an attack tends to give them.
func signKinds() []string {
	return []string{"origin", "discovery", "access", "rights", "persistence", "way_out", "concealment", "destruction", "resources"}
}

const (
	maxWeight = 100
	// maxSigns bounds what is kept for one actor.
	maxSigns = 128
	// quietAfterPage is for how long the signs that were in a page do not page again.
	quietAfterPage = 2 * week
	signMemory     = quietAfterPage + week
)

// defaultWeights are by severity.
var defaultWeights = map[string]int{"critical": 80, "high": 80, "medium": 30, "low": 15, "info": 10, noSeverity: 20}

func (r *Rule) validateSign() error {
	isOutOfRange := func(weight *int) bool { return weight != nil && (*weight < 0 || *weight > maxWeight) }
	switch {
	case r.Kind == "" && (r.Weight != nil || r.RareWeight != nil || !r.RaisesFindings()):
		return errors.New("it needs a kind, to have a weight or the severity none")
	case r.Kind != "" && !slices.Contains(signKinds(), r.Kind):
		return at(fmt.Errorf("kind %w", text.NotOneOf(r.Kind, signKinds())), "kind")
	case isOutOfRange(r.Weight) || isOutOfRange(r.RareWeight):
		return fmt.Errorf("a weight must be from 0 to %d", maxWeight)
	case r.RareWeight != nil && r.Window != nil:
		return at(errors.New("rare_weight is for rules without a window"), "rare_weight")
	}
	return nil
}

// givesSigns is false for a rule whose findings have several actors, such as those of one network.
func (r *Rule) givesSigns() bool {
	return r.Kind != "" && (r.Window == nil || slices.Contains([]string{"", "actor", "token", "session"}, r.By))
}

// tellsIncident reports whether the rule describes an actor's behavior, and not just one change.
func (r *Rule) tellsIncident() bool {
	return r.Sum != nil || r.givesSigns() && (r.Window != nil || r.NeedsHistory())
}

func (r *Rule) weight(isRare bool) int {
	if isRare && r.RareWeight != nil {
		return *r.RareWeight
	}
	if r.Weight != nil {
		return *r.Weight
	}
	return defaultWeights[r.Severity]
}

// Sign says what the rule adds to its actor's sum, such as "rights 15, or 25 if rare". It is empty if that is nothing.
func (r *Rule) Sign() string {
	switch {
	case !r.givesSigns():
		return ""
	case r.RareWeight != nil:
		return fmt.Sprintf("%s %d, or %d if rare", r.Kind, r.weight(false), *r.RareWeight)
	}
	return fmt.Sprint(r.Kind, " ", r.weight(false))
}

// sign is all that one rule has found of one actor on one day. Its kind and weight are those that the rule has now.
// More events can only lengthen it, which keeps the sums the same in any order.
type sign struct {
	signKey
	first windowEntry
	last  int64
	words words
}

type signKey struct {
	rule      uint64 // the hash of its id
	day       hour
	isRare    bool
	hasFailed bool // A refused attempt must not stand for a later one that worked.
	// exceptedFrom has the ids of the sums that an exception keeps the sign from, with a space before and after each.
	exceptedFrom string
}

// dossier holds an actor's recent signs in order. The findings of the sums are among them.
type dossier struct {
	row
	signs []sign
}

// addSign records v.source, a finding of r, and shows it to the sums.
func (en *Engine) addSign(r *rule, v *view, out *Results) {
	f := v.source
	if v.actorHistory == nil || v.class == system || len(en.sums) == 0 {
		return
	}
	key := signKey{rule: r.space.seed, day: dayOf(f.raised.millis), hasFailed: f.hasFailed()}
	if r.RareWeight != nil {
		key.isRare = callers().others(v.call, v) < fewActors-1
	}
	today := key.day
	if f.isFromYesterday {
		key.day -= day // It is no new sign, but the one of yesterday goes on.
	}
	for _, sum := range en.sums {
		if sum.excepts(v) {
			key.exceptedFrom += " " + sum.ID + " "
			out.noteExcepted(sum, v)
		}
	}
	d := en.dossiers.get(unnamed, v.actor)
	defer en.dossiers.changed(d)
	known := d.find(key)
	last := max(f.raised.millis, f.lastsUntil.millis)
	isStart := f.status != prolonged && !f.isFromYesterday && (known == nil || f.raised.compare(known.first) <= 0)
	var lastBefore int64
	switch {
	case isStart:
		en.final.keep(v)
		d.put(sign{key, windowEntry{millis: f.raised.millis, id: f.raised.id}, last, en.wordsOf(*f)})
	case known != nil && last > known.last:
		lastBefore = known.last
		known.last = last
	default:
		return
	}
	for _, sum := range en.sums {
		if sum.watches(v.class) && (isStart || d.hasEdge(lastBefore, last, sum.span)) {
			en.addUp(sum, d, today, v, out)
		}
	}
}

// hasEdge reports whether the window before or after some sign ends between two times.
// Only a sign that grows across such an edge can count for more than it did.
func (d *dossier) hasEdge(from, to, span int64) bool {
	isBetween := func(edge int64) bool { return from <= edge && edge <= to }
	return slices.ContainsFunc(d.signs, func(s sign) bool { return isBetween(s.first.millis-span) || isBetween(s.first.millis+span) })
}

// find returns nil if there is no such sign.
func (d *dossier) find(key signKey) *sign {
	for i := len(d.signs) - 1; i >= 0; i-- {
		if d.signs[i].signKey == key {
			return &d.signs[i]
		}
	}
	return nil
}

// put adds a sign, or gives the one with its key an earlier start.
func (d *dossier) put(s sign) {
	if known := d.find(s.signKey); known != nil {
		s.last = max(s.last, known.last)
		*known = s
	} else {
		d.signs = append(d.signs, s)
	}
	slices.SortFunc(d.signs, func(a, b sign) int {
		return cmp.Or(a.first.compare(b.first), cmp.Compare(a.rule, b.rule), strings.Compare(a.exceptedFrom, b.exceptedFrom))
	})
	d.signs = keepNear(d.signs, maxSigns, s.first.millis, func(s sign) int64 { return s.first.millis })
}

func (d *dossier) bytes() (size int) {
	const signBytes = 96
	for _, s := range d.signs {
		size += signBytes + len(s.words.text) + len(s.exceptedFrom)
	}
	return size
}

func (d *dossier) latest() int64 {
	if len(d.signs) == 0 {
		return 0
	}
	return d.signs[len(d.signs)-1].last
}

func (d *dossier) shed() { d.expire(d.latest()) }

func (d *dossier) expire(floor int64) (changed, left bool) {
	before := len(d.signs)
	d.signs = slices.DeleteFunc(d.signs, func(s sign) bool { return s.day < dayOf(floor)-signMemory })
	return len(d.signs) != before, len(d.signs) > 0
}

func (d *dossier) encode(w *ledger.Writer) {
	for _, s := range d.signs {
		for _, word := range []uint64{s.rule, s.first.id.Hi, s.first.id.Lo, s.words.policy} {
			w.Word(word)
		}
		w.Int(s.first.millis)
		w.Int(s.last)
		w.Bool(s.isRare)
		w.Bool(s.hasFailed)
		w.String(s.exceptedFrom)
		w.String(s.words.text)
	}
}

func (d *dossier) decode(r *ledger.Reader) {
	for r.More() {
		var s sign
		s.rule = r.Word()
		s.first.id = audit.Fingerprint{Hi: r.Word(), Lo: r.Word()}
		s.words.policy = r.Word()
		s.first.millis = r.Int()
		s.day = dayOf(s.first.millis)
		s.last = r.Int()
		s.isRare = r.Bool()
		s.hasFailed = r.Bool()
		s.exceptedFrom = r.Text()
		s.words.text = r.Text()
		d.signs = append(d.signs, s)
	}
}
