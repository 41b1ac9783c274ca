package detect

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
)

// hour counts hours since 1970. History needs no finer time, and so rarely has to be written again.
type hour int32

const (
	day   hour = 24
	week  hour = 7 * day
	never hour = math.MaxInt32

	hourMillis = 3_600_000
	dayMillis  = 24 * hourMillis
)

func hourOf(millis int64) hour { return hour(max(0, millis) / hourMillis) }

func (h hour) millis() int64 { return int64(h) * hourMillis }

func (h hour) startOfDay() hour { return h - h%day }

// dayOf returns the first hour of the day, in UTC.
func dayOf(millis int64) hour { return hourOf(millis).startOfDay() }

// endOfDay returns the last millisecond of the day.
func endOfDay(millis int64) int64 { return (dayOf(millis) + day).millis() - 1 }

// calendar is the set of days on which something was seen. An event with a wrong
// date adds one day to it, where it would stretch a span from first to last by years.
type calendar []calendarPage // by start

// calendarPage has a bit for each of 64 days.
type calendarPage struct {
	start hour
	days  uint64
}

const pageLength = 64 * day

// add reports whether the day of at is new.
func (c *calendar) add(at hour) bool {
	start := at - at%pageLength
	i := len(*c) - 1
	if i < 0 || (*c)[i].start != start {
		var found bool
		i, found = slices.BinarySearchFunc(*c, start, func(p calendarPage, start hour) int { return cmp.Compare(p.start, start) })
		if !found {
			*c = slices.Insert(*c, i, calendarPage{start: start})
		}
	}
	page := &(*c)[i]
	before := page.days
	page.days |= 1 << ((at - start) / day)
	return page.days != before
}

// before returns the bits of the days before that of at.
func (p calendarPage) before(at hour) uint64 {
	n := max(0, at-p.start) / day
	if n >= pageLength/day {
		return p.days
	}
	return p.days & (1<<n - 1)
}

// count returns how many days it has from the day of from up to the day before until.
func (c calendar) count(from, until hour) (days int) {
	for _, page := range c {
		days += bits.OnesCount64(page.before(until) &^ page.before(from))
	}
	return days
}

// latestBefore returns the last day before that of at, or 0 if there is none.
func (c calendar) latestBefore(at hour) hour {
	for _, page := range slices.Backward(c) {
		if days := page.before(at); days != 0 {
			return page.start + hour(bits.Len64(days)-1)*day
		}
	}
	return 0
}

// dropBefore forgets the pages that end before limit.
func (c *calendar) dropBefore(limit hour) {
	*c = slices.DeleteFunc(*c, func(p calendarPage) bool { return p.start+pageLength <= limit })
}

func (c calendar) bytes() int { return 16 * len(c) }

func (c calendar) encode(w *ledger.Writer) {
	w.Int(int64(len(c)))
	for _, page := range c {
		w.Int(int64(page.start))
		w.Word(page.days)
	}
}

func (c *calendar) decode(r *ledger.Reader) {
	for n := r.Int(); n > 0 && r.More(); n-- {
		*c = append(*c, calendarPage{hour(r.Int()), r.Word()})
	}
}
