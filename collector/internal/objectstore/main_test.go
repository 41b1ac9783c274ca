package objectstore_test

import (
	"testing"

	"github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }
