package detect

import "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"

// fold records that a finding was raised, so that its repeats raise none.
type fold struct {
	row
	millis int64
}

// folds reports whether a rule on one event makes one finding a day of its repeats.
// A value that is new stays so for a day, so a rule that uses history always does.
func (r *Rule) folds() bool { return len(r.Fold) > 0 || r.usesHistory() }

func foldKey(r *rule, v *view, day hour) uint64 {
	return combined(combine(r.by(v), uint64(day)), r.fold, v)
}

// fold returns the day on which the finding with that key was raised, and whether the event is the one to raise it.
func (en *Engine) fold(r *rule, key uint64, v *view) (raised hour, isFirst bool) {
	f := en.folds.find(r.space, key)
	if f != nil {
		return dayOf(f.millis), false
	}
	f = en.folds.get(r.space, key)
	f.millis = v.millis
	en.folds.changed(f)
	return dayOf(f.millis), true
}

func (f *fold) shed()                   {}
func (f *fold) bytes() int              { return 0 }
func (f *fold) latest() int64           { return f.millis }
func (f *fold) encode(w *ledger.Writer) { w.Int(f.millis) }
func (f *fold) decode(r *ledger.Reader) { f.millis = r.Int() }

func (f *fold) expire(floor int64) (changed, left bool) { return false, f.millis >= floor-2*dayMillis }
