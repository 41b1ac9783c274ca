package selection

import (
	"fmt"
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/audit"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/internal/flags"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/privacy"
	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func parseFilter(t *testing.T, args ...string) (*Filter, *privacy.Policy, error) {
	t.Helper()
	parsed, err := flags.Parse("events", append(args, "logs"))
	Must(t, err)
	return FilterOf(command.Env{Settings: parsed})
}

func passes(t *testing.T, e *audit.Event, flags ...string) bool {
	t.Helper()
	filter, _, err := parseFilter(t, flags...)
	Must(t, err)
	return filter.allows(e) && filter.securables.allows(e)
}

func TestWhatEachFlagMatches(t *testing.T) {
	delegated := audit.Event{Actor: "robot", RunBy: "Ann@example.com", RunAs: "payroll"}
	list := audit.Event{Securable: audit.Securable{Name: "a.b.c"}, MoreSecurables: []audit.Securable{{Name: "x.y.z"}}}
	named := func(name string) audit.Event { return audit.Event{Securable: audit.Securable{Name: name}} }
	volume := named("hr.pay.slips")
	file := volume
	file.Target = audit.Target{Type: "file", Name: "/Volumes/hr/pay/slips/2026/may.csv"}
	for _, c := range []struct {
		flag  string
		event audit.Event
		want  bool
	}{
		{"--user=ann@example.com", delegated, true},
		{"--user=payroll", delegated, true},
		{"--user=robot", delegated, true},
		{"--user=bob@example.com", delegated, false},
		{"--user=*", audit.Event{}, false},

		{"--address=192.0.2.7", audit.Event{Address: "192.0.2.7:0"}, true},
		{"--address=192.0.2.7", audit.Event{Address: "192.0.2.70"}, false},
		{"--address=192.0.2.7:443", audit.Event{Address: "::ffff:192.0.2.7"}, true},
		{"--address=192.0.2.9/25", audit.Event{Address: "192.0.2.127"}, true},
		{"--address=192.0.2.9/25", audit.Event{Address: "192.0.2.128"}, false},
		{"--address=10.0.0.0/8,2001:DB8::/32", audit.Event{Address: "[2001:db8:0::1]:80"}, true},
		{"--address=0.0.0.0/0", audit.Event{}, false},

		{"--session=s1", audit.Event{Session: "s1"}, true},
		{"--session=s1", audit.Event{Session: "s10", TokenID: "s1"}, false},
		{"--token=abc*", audit.Event{TokenID: "abcdef"}, true},
		{"--token=abc", audit.Event{Session: "abc"}, false},

		{"--securable=x.y", list, true},
		{"--securable=`a`.b.c", list, true},
		{"--securable=x.y.zz", list, false},
		{"--securable=hr.pay.slips", file, true},
		{"--securable=dbfs:/Volumes/hr/pay/slips/2026/", file, true},
		{"--securable=/Volumes/hr/*.csv", file, true},
		{"--securable=/Volumes/hr/pay/slips/2025", file, false},
		{"--securable=/Volumes/hr/pay/slips", volume, true},
		{"--securable=/Volumes/hr/pay/slips/2026", volume, false},
		{"--securable=delta.`s3://lake/orders`", named("delta.`s3://lake/orders`"), true},
		{"--securable=dbfs:/mnt/lake/", named("dbfs:/mnt/lake/orders"), true},
		{"--securable=dbfs:/mnt/pond", named("dbfs:/mnt/lake/orders"), false},
		{"--securable=nightly", audit.Event{Target: audit.Target{Type: "job", Name: "nightly"}}, false},
	} {
		Equal(t, fmt.Sprintf("%s on %+v", c.flag, c.event), passes(t, &c.event, c.flag), c.want)
	}
}

func TestAnAddressMustBeOne(t *testing.T) {
	for _, value := range []string{"192.0.2", "192.0.2.*", "192.0.2.0/33", "example.com"} {
		_, _, err := parseFilter(t, "--address="+value)
		Contains(t, fmt.Sprint(err), "--address (AUDIT_ADDRESS)", "a range such as")
	}
}

func TestPseudonymsAndClearValuesMatchEachOther(t *testing.T) {
	key := "--pseudonym-key-file=" + WriteFile(t, t.TempDir(), "key", []byte("0123456789abcdef"))
	const folder = "/Volumes/a/b/c/ann@example.com"
	clearText := []string{key, "--user=ann@example.com", "--address=192.0.2.7", "--securable=" + folder}
	filter, policy, err := parseFilter(t, clearText...)
	Must(t, err)
	Lacks(t, strings.Join(filter.Text, " "), "ann", "192.0.2")

	logged := audit.Event{
		Actor: "robot", RunBy: "ann@example.com", Address: "192.0.2.7:0",
		Target: audit.Target{Type: "file", Name: folder + "/x"},
	}
	exported := policy.Apply(&logged).Clone()
	pseudonyms := []string{"--user=" + exported.RunBy, "--address=" + exported.Address}
	Equal(t, "clear values on an export", passes(t, &exported, clearText...), true)
	Equal(t, "pseudonyms on an export", passes(t, &exported, pseudonyms...), true)
	Equal(t, "pseudonyms on the logs", passes(t, &logged, append(pseudonyms, key)...), true)
	Equal(t, "another address on an export", passes(t, &exported, key, "--address=192.0.2.8"), false)
	Equal(t, "flags that cannot match pseudonyms", len(filter.needClearText), 0)

	filter, _, err = parseFilter(t, key, "--user=ann@*", "--address=192.0.2.0/24")
	Must(t, err)
	Equal(t, "a pattern and a range cannot", fmt.Sprint(filter.needClearText), "[--user --address]")
	Lacks(t, strings.Join(filter.Text, " "), "ann", "192.0.2")
}

func TestANameThatStartsLikeAPseudonymIsStillAName(t *testing.T) {
	key := "--pseudonym-key-file=" + WriteFile(t, t.TempDir(), "key", []byte("0123456789abcdef"))
	const name = "id-team@example.com"
	filter, policy, err := parseFilter(t, key, "--user=id-*@example.com")
	Must(t, err)
	Equal(t, "flags that cannot match pseudonyms", fmt.Sprint(filter.needClearText), "[--user]")

	pseudonym := policy.Identity(name)
	Equal(t, "the name on an export", passes(t, &audit.Event{Actor: pseudonym}, key, "--user="+name), true)
	Equal(t, "the start of its pseudonym on the logs", passes(t, &audit.Event{Actor: name}, key, "--user="+pseudonym[:9]+"*"), true)
}
