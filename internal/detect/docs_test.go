package detect

import (
	"fmt"
	"strings"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func TestTheManualIsCurrent(t *testing.T) {
	rules := mustCompile(t, "")
	list := "| rule | severity | finding | fires on | sign |\n|---|---|---|---|---|\n"
	signs := "| rule | sign | what it stands for |\n|---|---|---|\n"
	advice := "| rule | technique | what to check next | usual innocent cause |\n|---|---|---|---|\n"
	for _, r := range rules.All() {
		if !r.RaisesFindings() {
			signs += fmt.Sprintf("| `%s` | %s | %s |\n", r.ID, r.Sign(), r.Description)
			continue
		}
		list += fmt.Sprintf("| `%s` | %s | %s | %s | %s |\n", r.ID, r.Severity, r.Description, r.FiresOn(), r.Sign())
		link := "https://attack.mitre.org/techniques/" + strings.ReplaceAll(r.Technique, ".", "/") + "/"
		advice += fmt.Sprintf("| `%s` | [%s](%s) | %s | %s |\n", r.ID, r.Technique, link, r.Check, r.Innocent)
	}
	testkit.GeneratedSection(t, "detections.md", "signs", signs)
	_, off := rules.ForShard()
	testkit.GeneratedSection(t, "detections.md", "rules", list)
	testkit.GeneratedSection(t, "detections.md", "advice", advice)
	testkit.GeneratedSection(t, "detections.md", "shards", "`"+strings.Join(off, "`, `")+"`\n")
}
