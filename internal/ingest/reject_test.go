package ingest

import "testing"

func TestARejectNamesItsPlace(t *testing.T) {
	for want, reject := range map[string]Reject{
		"a.json:7":              {Location: "a.json", Line: 7},
		`a\u001b.json`:          {Location: "a\x1b.json"},
		"partition=1, offset 0": {Location: "partition=1", InStream: true},
	} {
		if got := reject.Place(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
