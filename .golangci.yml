version: "2"
run:
  build-tags: [release]
  timeout: 20m
linters:
  enable: [bodyclose, copyloopvar, depguard, errorlint, forcetypeassert, gocritic, misspell, nolintlint, revive, unconvert, usestdlibvars, wastedassign]
  settings:
    depguard:
      rules:
        shared:
          files: ["${base-path}/internal/**", "${base-path}/audit/**"]
          deny:
            - {pkg: github.com/databricks-audit-exporter/databricks-audit-exporter/collector, desc: "imports point one way, as docs/design.md says"}
            - {pkg: github.com/databricks-audit-exporter/databricks-audit-exporter/exporter, desc: "imports point one way, as docs/design.md says"}
          allow: [github.com/databricks-audit-exporter/databricks-audit-exporter/collector/eventtest]
          list-mode: lax
        collector:
          files: ["${base-path}/collector/**"]
          deny:
            - {pkg: github.com/databricks-audit-exporter/databricks-audit-exporter/exporter, desc: "imports point one way, as docs/design.md says"}
    nolintlint: {require-explanation: true, require-specific: true}
    staticcheck:
      dot-import-whitelist: [github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit]
    revive:
      rules:
        - name: context-as-argument
        - name: dot-imports
          arguments: [{allowed-packages: [github.com/databricks-audit-exporter/databricks-audit-exporter/internal/testkit]}]
        - name: error-return
        - name: error-strings
        - name: exported
        - name: package-comments
        - name: receiver-naming
        - name: unreachable-code
        - name: unused-parameter
        - name: var-naming
    errcheck:
      # Closing what was only read, and removing what is temporary, have no failure to act on.
      exclude-functions: [(io.Closer).Close, (io.ReadCloser).Close, os.Remove, os.RemoveAll]
formatters:
  enable: [goimports]
  settings:
    goimports: {local-prefixes: [github.com/databricks-audit-exporter]}
issues: {max-issues-per-linter: 0, max-same-issues: 0}
