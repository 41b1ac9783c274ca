version: "2"
run:
  build-tags: [release]
  timeout: 20m
linters:
  enable: [bodyclose, copyloopvar, errorlint, forcetypeassert, gocritic, misspell, nolintlint, revive, unconvert, usestdlibvars, wastedassign]
  settings:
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
