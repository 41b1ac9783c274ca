package command

import (
	"path/filepath"
	"strings"
)

// EvidenceCommand returns the start of an events command that reads what this process reads, with the same rules.
// Sources hold no credentials: an address with any is refused.
func (env Env) EvidenceCommand() []string {
	words := []string{"databricks-audit-exporter", "events"}
	add := func(flag, value string) {
		if value != "" {
			words = append(words, flag, value)
		}
	}
	if env.Archive != "" {
		add("--source", absolute(string(env.Archive)))
	} else {
		for _, source := range env.Source {
			add("--source", absolute(source))
		}
		add("--encoding", string(env.Encoding))
	}
	add("--aws-role-arn", string(env.AwsRoleArn))
	add("--config", absolute(string(env.Config)))
	add("--pseudonym-key-file", absolute(string(env.PseudonymKeyFile)))
	return words
}

// absolute makes a path work from any folder. It leaves an address as it is.
func absolute(path string) string {
	if path == "" || path == "-" || strings.Contains(path, "://") {
		return path
	}
	if full, err := filepath.Abs(path); err == nil {
		return full
	}
	return path
}
