package detect

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/origin"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// reason holds the figures that explain a finding.
type reason struct {
	count      int
	onlyNew    bool // only events with new values were counted
	compared   bool // the count was compared with mostBefore
	mostBefore int
	days       int // on which the actor, token or account has been seen
	silence    hour
	chapters   []chapter // of a sum
	story      string    // those, as Explain tells them
}

func inDays(n int) string {
	if n == 1 {
		return "1 day"
	}
	return strconv.Itoa(n) + " days"
}

var placeholder = regexp.MustCompile(`\{[^{}]*\}`)

// placeholders are what a rule's sentence can name. They see only the redacted event.
var placeholders = map[string]func(f Finding, shown *audit.Event) string{
	"{actor}":   func(_ Finding, shown *audit.Event) string { return shown.Who() },
	"{event}":   func(_ Finding, shown *audit.Event) string { return strings.TrimSuffix(shown.Sentence(), ".") },
	"{deed}":    func(_ Finding, shown *audit.Event) string { return deed(*shown) },
	"{story}":   func(f Finding, _ *audit.Event) string { return f.reason.story },
	"{object}":  func(_ Finding, shown *audit.Event) string { return shownObject(shown) },
	"{address}": func(_ Finding, shown *audit.Event) string { return cmp.Or(shown.Address, "an unknown address") },
	"{network}": func(_ Finding, shown *audit.Event) string { return ShownNetwork(shown.Address) },
	"{client}": func(_ Finding, shown *audit.Event) string {
		return cmp.Or(origin.Client(shown.UserAgent), "an unknown client")
	},
	"{count}": func(f Finding, _ *audit.Event) string { return strconv.Itoa(f.reason.count) },
	"{duration}": func(f Finding, _ *audit.Event) string {
		return inWords(time.Duration(f.raised.millis-f.first) * time.Millisecond)
	},
	"{history}": func(f Finding, _ *audit.Event) string { return inDays(f.reason.days) },
	"{idle}":    func(f Finding, _ *audit.Event) string { return f.reason.silence.inWords() },
}

func checkSentence(key, sentence string) error {
	for _, name := range placeholder.FindAllString(sentence, -1) {
		if placeholders[name] == nil {
			return fmt.Errorf("%s: %s is not one of %s", key, name, strings.Join(slices.Sorted(maps.Keys(placeholders)), ", "))
		}
	}
	return nil
}

// sentence says in one printable line what was found. shown is what may be shown of f.Event.
func (f Finding) sentence(shown *audit.Event) string {
	said := f.fill(cmp.Or(f.Rule.Sentence, f.Rule.defaultSentence()), shown)
	return text.Printable(f.Rule.Description + ": " + said + f.comparison() + ".")
}

func (f Finding) fill(sentence string, shown *audit.Event) string {
	const longestValue = 1800 // A story holds seven steps, and an event's own sentence two names of up to 512 bytes.
	return placeholder.ReplaceAllStringFunc(sentence, func(name string) string {
		return text.Shorten(placeholders[name](f, shown), longestValue)
	})
}

// verbs say what an operation did to its securable.
var verbs = map[string]string{audit.Create: "created", audit.Delete: "deleted", audit.ReadData: "read", audit.WriteData: "wrote to"}

// deed is an event's sentence without its actor and workspace.
func deed(e audit.Event) string {
	if verb := verbs[e.Securable.Operation]; verb != "" && e.Outcome == audit.Success && e.Object() != "" {
		return verb + " " + shownObject(&e)
	}
	e.Workspace = ""
	said := strings.TrimPrefix(e.Sentence(), text.Printable(e.Who()))
	return strings.TrimSuffix(strings.TrimLeft(said, ", "), ".")
}

func (r *Rule) defaultSentence() string {
	group := "{actor}"
	switch r.By {
	case "address", "network":
		group = "{" + r.By + "}"
	case "account":
		group = "the account"
	case "token", "session":
		group = "a " + r.By + " of {actor}"
	}
	switch {
	case r.Sum != nil:
		return "{actor} {story}"
	case r.Threshold != nil:
		return group + " reached {count} within " + r.Window.String()
	case len(r.Steps) > 0:
		return group + " took every step in {duration}"
	case len(r.Differ) > 0:
		return group + " changed both its " + strings.Join(r.Differ, " and its ")
	}
	return "{event}"
}

// comparison says how a count stands to the group's past.
func (f Finding) comparison() string {
	switch why := f.reason; {
	case why.onlyNew:
		return "; all were new to it in " + inDays(why.days) + " of history"
	case why.compared && why.mostBefore == 0:
		return "; it had none in the " + inDays(why.days) + " before"
	case why.compared:
		return fmt.Sprintf("; its most before was %d in %s", why.mostBefore, inWords(time.Duration(*f.Rule.Window)))
	}
	return ""
}

func shownObject(shown *audit.Event) string {
	if shown.Target.Type == "file" {
		return shown.Target.Name // It says more than its volume does.
	}
	return cmp.Or(shown.Object(), "one that the log does not name")
}

// ShownNetwork names the network of an address that has been redacted.
func ShownNetwork(address string) string {
	if network, ok := origin.Network(address); ok {
		return network.String()
	}
	return "the network of " + cmp.Or(address, "an unknown address") // The address is a pseudonym.
}

func (h hour) inWords() string { return inWords(time.Duration(h) * time.Hour) }

// inWords rounds a duration to one unit.
func inWords(d time.Duration) string {
	unit, name := time.Second, "second"
	switch {
	case d >= 48*time.Hour:
		unit, name = 24*time.Hour, "day"
	case d >= 90*time.Minute || d == time.Hour:
		unit, name = time.Hour, "hour"
	case d >= 90*time.Second:
		unit, name = time.Minute, "minute"
	}
	n := max(1, d.Round(unit)/unit)
	if n > 1 {
		name += "s"
	}
	return fmt.Sprintf("%d %s", n, name)
}

// FiresOn says in a few words what the rule waits for, such as "50 in 1d, 3x habit".
func (r *Rule) FiresOn() string {
	parts := []string{"one event"}
	switch {
	case r.Sum != nil:
		parts[0] = fmt.Sprint("signs that add up to ", *r.Sum.Score)
	case r.Threshold != nil:
		parts[0] = fmt.Sprint(*r.Threshold, " in ", r.Window)
	case len(r.Steps) == 1:
		parts[0] = fmt.Sprint(max(1, r.Steps[0].Threshold), " in ", r.Window)
	case len(r.Steps) > 1:
		parts[0] = fmt.Sprint(len(r.Steps), " steps in ", r.Window)
	case len(r.Differ) > 0:
		parts[0] = fmt.Sprint("two events in ", r.Window)
	}
	if r.Idle != nil {
		parts = append(parts, "idle "+r.Idle.String())
	}
	if len(r.New) > 0 {
		parts = append(parts, "new")
	}
	if len(r.Routine) > 0 {
		parts = append(parts, "unless routine")
	}
	if r.Baseline != nil && r.Baseline.Times > 0 {
		parts = append(parts, fmt.Sprintf("%gx habit", r.Baseline.Times))
		if len(r.Baseline.OrNew) > 0 {
			parts[len(parts)-1] += " or new"
		}
	}
	return strings.Join(parts, ", ")
}
