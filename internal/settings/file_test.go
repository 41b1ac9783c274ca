package settings

import (
	"fmt"
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit"
)

func load(t *testing.T, content string) (*File, error) {
	t.Helper()
	return LoadFile(testkit.WriteFile(t, t.TempDir(), "config.yaml", []byte(content)))
}

func TestAMistakeGetsItsLineAndPlainWords(t *testing.T) {
	const rules, exceptions = "detections:\n  rules:\n    - id: table_sweep\n      ", "detections:\n  exceptions:\n    - reason: r\n      "
	for content, want := range map[string]string{
		"detection: {}":                                               `line 1: unknown key "detection"; did you mean detections?`,
		"metrics: {colour: red}":                                      `line 1: unknown key "colour"; the keys here are drop_labels, buckets`,
		"- a":                                                         "line 1: the file must be keys with values",
		"\nmetrics: {drop_labels: [workspaces]}":                      "line 2: metrics.drop_labels: \"workspaces\" is not one of",
		"detections:\n  exempt: ann@example.com":                      `line 2: exempt must be a list; did you mean ["ann@example.com"]?`,
		"detections:\n  rules:\n    id: table_sweep":                  `line 3: rules must be a list; did you mean to start it with "- "?`,
		"detections:\n  rules:\n    - table_sweep":                    "line 3: each entry of rules must be keys with values",
		"detections:\n  rules:\n    - {id: table_swep}":               `line 3: detections: rule "table_swep": it is no built-in rule and has no match; did you mean table_sweep?`,
		rules + "treshold: 5":                                         `line 4: unknown key "treshold"; did you mean threshold?`,
		rules + "threshold: many":                                     `line 4: threshold must be a whole number, not "many"`,
		rules + "enabled: [no]":                                       "line 4: enabled must be true or false",
		rules + "window: 5":                                           `line 4: window: "5" is not a duration`,
		rules + "severity: hihg":                                      "did you mean high?",
		rules + "new: [objects]":                                      `line 4: detections: rule "table_sweep": new: "objects" is not one of`,
		rules + "match:\n        - {}\n        - when: x":             `line 6: detections: rule "table_sweep": match 2: when: unknown name x`,
		rules + "match: [{<<: {action: [a]}}]":                        `line 4: unknown key "action"; did you mean actions?`,
		rules + "match: [&loop {<<: *loop}]":                          "contains itself",
		exceptions + "rules: [table_sweep]":                           "line 3: detections: exception 1: it needs actors, objects, networks or until",
		exceptions + "actors: [a]":                                    "line 3: detections: exception 1: it needs rules",
		exceptions + "rules: [a*]\n      actors: []":                  "line 5: detections: exception 1: actors is empty",
		exceptions + "rules: [a*]\n      actor: [a]":                  `line 5: unknown key "actor"; did you mean actors?`,
		exceptions + "rules: [a*]\n      until: March":                `line 5: until: "March" is not a date`,
		exceptions + "rules: [a*]\n      networks: [x]":               `line 5: detections: exception 1: "x" is not an address`,
		exceptions + "rules: [a*]\n      objects: [a]\n      actors:": "line 6: actors has no value",
		exceptions + "actors: [a]\n      rules:\n        - table_sweep\n        - mass_delete": `line 7: detections: exception 1: there is no rule "mass_delete"; did you mean mass_deletion?`,
		"detections: {exceptions: [{rules: [a*], actors: [a]}]}":                               "it needs a reason",
	} {
		_, err := load(t, content)
		testkit.Contains(t, fmt.Sprint(err), "config.yaml: ", want)
		testkit.Lacks(t, fmt.Sprint(err), "unmarshal", "detect.", "settings.", "!!")
	}
}

func TestAWarningGetsItsLine(t *testing.T) {
	file, err := load(t, "detections:\n  rules:\n    - id: table_sweep\n      match:\n        - outcomes: [success]")
	testkit.Must(t, err)
	testkit.Contains(t, fmt.Sprint(file.Warnings), `config.yaml: line 5: detections: rule "table_sweep": its match`)
}

func TestKeysWithoutValuesAreLeftOut(t *testing.T) {
	for _, content := range []string{"", "# nothing\n", "---\n", "detections:\n  rules:\n  exceptions:\nmetrics:\n"} {
		_, err := load(t, content)
		testkit.Must(t, err)
	}
}
