// Package investigate answers questions about the past: it is the events and report commands.
package investigate

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/command"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/settings"
	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/text"
)

// chooseFormat returns the format that --format names. Without that flag it
// goes by the extension of --output, and then takes the first known format.
func chooseFormat(env command.Env, known ...string) (string, error) {
	format := strings.ToLower(string(env.Format))
	extension := strings.TrimPrefix(strings.ToLower(filepath.Ext(string(env.Output))), ".")
	if format == "" && slices.Contains(known, extension) {
		format = extension
	}
	format = cmp.Or(format, known[0])
	if !slices.Contains(known, format) {
		return "", settings.FlagError("format", text.NotOneOf(format, known))
	}
	return format, nil
}
