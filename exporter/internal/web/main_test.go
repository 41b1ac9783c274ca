package web_test

import (
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/cmd/databricks-audit-exporter/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
