package names

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/ledger"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

const capacity = 100_000

// stored is a Resolver with its ledger.
type stored struct {
	*Resolver
	t      *testing.T
	ledger *ledger.Ledger
}

func newStored(t *testing.T) *stored {
	l, err := ledger.Temporary()
	Must(t, err)
	t.Cleanup(func() { Must(t, l.Close()) })
	s := &stored{t: t, ledger: l}
	s.restart()
	return s
}

func (s *stored) commit() {
	var changes ledger.Changes
	s.Save(&changes)
	Must(s.t, s.ledger.Update(func(tx *ledger.Tx) { tx.Apply(&changes) }))
}

func (s *stored) restart() {
	Must(s.t, s.ledger.View(func(tx *ledger.Tx) { s.Resolver = Load(tx, capacity) }))
}

func (s *stored) see(events ...*audit.Event) {
	for _, e := range events {
		s.Learn(e)
	}
	for _, e := range events {
		s.Name(e)
	}
}

func (s *stored) nameOf(id string) string { return s.nameAt(100, id) }

func (s *stored) nameAt(second int64, id string) string {
	e := event(second, id, "")
	s.see(e)
	return e.Securable.Name
}

func event(second int64, id, name string) *audit.Event {
	e := &audit.Event{Time: time.Unix(second, 0), Outcome: audit.Success, Securable: audit.Securable{Type: "table", ID: id}}
	e.NameSecurable(name)
	return e
}

func TestAnIDGetsItsNameAndCatalog(t *testing.T) {
	s := newStored(t)
	bare := event(1, "t1", "")
	bare.Outcome = audit.Denied
	bare.MoreSecurables = []audit.Securable{{ID: "t1"}, {ID: "t2", Catalog: audit.Unknown}}
	s.see(bare, event(2, "t1", "sales.gold.orders"))
	Equal(t, "the securable", bare.Securable, audit.Securable{Type: "table", Catalog: "sales", Name: "sales.gold.orders", ID: "t1"})
	Equal(t, "a member of a list", bare.MoreSecurables[0].Name, "sales.gold.orders")
	Equal(t, "an unknown id", bare.MoreSecurables[1], audit.Securable{ID: "t2", Catalog: audit.Unknown})
}

func TestTheLatestNameWinsAcrossRestarts(t *testing.T) {
	s := newStored(t)
	for _, e := range []*audit.Event{event(1, "t1", "a.b.first"), event(9, "t1", "a.b.last"), event(5, "t1", "a.b.late")} {
		s.see(e)
		s.commit()
		s.restart()
	}
	Equal(t, "the name", s.nameOf("t1"), "a.b.last")
}

func TestAnIDGetsTheNameOfItsTimeInAnyOrderOfReading(t *testing.T) {
	sightings := []*audit.Event{
		event(2, "t1", "a.b.old"), event(3, "t1", "a.b.old"), event(5, "t1", "a.b.mid"), event(5, "t1", "a.b.new"), event(9, "t1", "a.b.new"),
	}
	random := rand.New(rand.NewPCG(1, 1))
	for range 30 {
		random.Shuffle(len(sightings), reflect.Swapper(sightings))
		s := newStored(t)
		for _, e := range sightings {
			s.see(e)
			s.commit()
			s.restart()
		}
		for second, want := range map[int64]string{1: "a.b.old", 4: "a.b.old", 6: "a.b.new", 10: "a.b.new"} {
			Equal(t, fmt.Sprint("the name at second ", second), s.nameAt(second, "t1"), want)
		}
	}
}

func TestANameThatComesBackHoldsAgainInAnyOrderOfReading(t *testing.T) {
	sightings := []*audit.Event{event(10, "t1", "a.b.usual"), event(20, "t1", "a.b.spare"), event(22, "t1", "a.b.spare"), event(30, "t1", "a.b.usual")}
	random := rand.New(rand.NewPCG(1, 1))
	for range 100 {
		random.Shuffle(len(sightings), reflect.Swapper(sightings))
		s := newStored(t)
		s.see(sightings...)
		s.commit()
		s.restart()
		for second, want := range map[int64]string{15: "a.b.usual", 25: "a.b.spare", 40: "a.b.usual"} {
			Equal(t, fmt.Sprint("the name at second ", second), s.nameAt(second, "t1"), want)
		}
	}
}

func TestOnlyAcceptedFullNamesAreLearnt(t *testing.T) {
	s := newStored(t)
	failed := event(1, "t1", "typo.b.c")
	failed.Outcome = audit.Error
	s.see(failed, event(1, "t1", "orders"), event(1, "t1", "bob@example.com.x"), event(1, "t1", "a.b."+strings.Repeat("c", longestName)))
	Equal(t, "the name", s.nameOf("t1"), "")
}

func TestBorrowedStringsAreCopied(t *testing.T) {
	s := newStored(t)
	buffer := []byte("t1a.b.c")
	s.see(event(1, text.View(buffer[:2]), text.View(buffer[2:])))
	clear(buffer)
	Equal(t, "the name", s.nameOf("t1"), "a.b.c")
}

func TestAFullResolverKeepsWhatIsInUse(t *testing.T) {
	const total = 2*capacity + 17
	s := newStored(t)
	s.see(event(1, "used", "a.b.used"), event(1, "idle", "a.b.idle"))
	for i := range total {
		s.see(event(1, strconv.Itoa(i), "a.b.c"))
		if i%(capacity/3) == 0 {
			Equal(t, "a name in use", s.nameOf("used"), "a.b.used")
			s.commit()
		}
	}
	s.commit()
	before := *s.Resolver
	s.restart()
	Equal(t, "entries are bounded", len(s.queue) <= capacity && len(before.positions) <= capacity, true)
	Equal(t, "the oldest position", s.savedFirst, before.first)
	Equal(t, "names", len(s.positions), len(before.positions))
	Equal(t, "a name in use", s.nameOf("used"), "a.b.used")
	Equal(t, "the newest name", s.nameOf(strconv.Itoa(total-1)), "a.b.c")
	Equal(t, "an idle name", s.nameOf("idle"), "")
}
