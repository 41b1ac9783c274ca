package sheet

import (
	"strings"
	"testing"
	"time"

	. "github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestTextFromLogsStaysTextInEveryFormat(t *testing.T) {
	columns := []Column{{"Name", "", "name"}, {"Reads", Number, "reads"}, {"Last", Time, "last"}, {"", List, "clients"}}
	rows := []Row{
		{Text("=cmd()\t\x1b"), Count(1200), At(time.Date(2026, 3, 1, 9, 30, 0, 0, time.UTC)), Items("", []string{"a", `"b`}, 3)},
		{Text(""), Count(0), At(time.Time{}), Items("", nil, 0)},
	}
	for format, want := range map[string]string{
		"table": "Name                Reads  Last\n=cmd()\\u0009\\u001b  1,200  2026-03-01 09:30:00\n-                   0      -\n",
		"csv":   "name,reads,last,clients\n'=cmd()\\u0009\\u001b,1200,2026-03-01T09:30:00Z,\"a, \"\"b and 1 more\"\n,0,,\n",
		"jsonl": `{"name":"=cmd()\u0009\u001b","reads":1200,"last":"2026-03-01T09:30:00Z","clients":["a","\"b"]}` + "\n" +
			`{"name":null,"reads":0,"last":null,"clients":[]}` + "\n",
	} {
		var out strings.Builder
		w := NewWriter(format, &out, columns)
		for _, row := range rows {
			Must(t, w.Write(row))
		}
		Must(t, w.Flush())
		Equal(t, format, out.String(), want)
	}
}
