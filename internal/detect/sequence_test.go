package detect

import (
	"testing"
	"time"
)

func TestStepsFireInAnyOrderOfReading(t *testing.T) {
	const rule = "data_shared_with_new_recipient"
	rules := mustCompile(t, "")
	steps := []string{uc + "createRecipient|name=r", uc + "updateShare|name=s",
		uc + `updateSharePermissions|name=s|changes=[{"add":["SELECT"]}]`}
	for _, order := range [][]int{{0, 1, 2}, {2, 1, 0}, {1, 2, 0}, {2, 0, 1}} {
		for gap, want := range map[time.Duration]int{time.Minute: 1, 4 * time.Hour: 1, 4*time.Hour + time.Second: 0} {
			h := newHarness(t, rules)
			for _, i := range order {
				h.expect(rule, 0, "before the last step")
				h.see(time.Duration(i)*gap, steps[i])
				h.restart()
			}
			h.expect(rule, want, "with steps every "+gap.String())
		}
	}
	h := newHarness(t, rules)
	h.see(0, steps[0]+"|ACTOR=bob@example.com")
	h.see(0, steps[1])
	h.see(0, steps[2])
	h.expect(rule, 0, "on two actors' steps")

	for _, harmless := range []struct {
		step   int
		change string
	}{
		{0, "|dry_run=true"}, {1, "|dry_run=true"}, {2, "|dry_run=true"}, {1, `|updates=[{"action":"REMOVE"}]`},
		{0, `|ip_access_list={"allowed_ip_addresses":["198.51.100.0/24"]}`},
	} {
		h := newHarness(t, rules)
		for i, step := range steps {
			if i == harmless.step {
				step += harmless.change
			}
			h.see(0, step)
		}
		h.expect(rule, 0, "with "+harmless.change)
	}
}

func TestAStepTakenAnywhere(t *testing.T) {
	const rule, stranger = "second_identity_after_secrets", "accounts|tokenLogin|ADDRESS=203.0.113.9"
	rules := mustCompile(t, "")
	const read = "secrets|getSecret|ADDRESS=10.0.0.1|scope=deploy|key="
	for name, c := range map[string]struct {
		specs []string
		want  int
	}{
		"in order":             {[]string{stranger, read + "robot", stranger + principal}, 1},
		"secret first":         {[]string{read + "robot", stranger + principal, stranger}, 1},
		"secret last":          {[]string{stranger, stranger + principal, read + "robot"}, 1},
		"a usual secret":       {[]string{stranger, read + "usual", stranger + principal}, 0},
		"one identity":         {[]string{stranger, read + "robot", stranger}, 0},
		"a bystander's secret": {[]string{stranger + "|ACTOR=bob@example.com", read + "robot", stranger + principal}, 0},
		"a known address":      {[]string{usualLogin, read + "robot", usualLogin + principal}, 0},
	} {
		h := newHarness(t, rules)
		h.daily(7, 1, usualLogin)
		h.see(0, read+"usual")
		for _, spec := range c.specs {
			h.see(10*oneDay, spec)
		}
		h.expect(rule, c.want, name)
	}
}

func TestOneSessionInTwoPlaces(t *testing.T) {
	const rule = "session_in_two_places"
	const usual = "notebook|openNotebook|SESSION=s|ADDRESS=198.51.100.7|AGENT=Mozilla/5.0 (Macintosh) Chrome/140.0 Safari/537"
	const stolen = usual + "|ADDRESS=203.0.113.9|AGENT=Mozilla/5.0 (Windows NT 10.0) Chrome/140.0 Safari/537"
	rules := mustCompile(t, "")
	for spec, want := range map[string]int{
		stolen:                           1,
		stolen + "|SESSION=other":        0,
		stolen + "|AGENT=":               0,
		stolen + "|ADDRESS=198.51.100.8": 0,
		usual + "|ADDRESS=203.0.113.9":   0,
	} {
		h := newHarness(t, rules)
		h.seeMany(2, 0, usual)
		h.seeMany(100, time.Minute, usual+"|SESSION=one-off-#")
		h.restart()
		h.seeMany(3, 20*time.Hour, spec)
		h.expect(rule, want, "on "+spec)
	}
}
