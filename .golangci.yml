version: "2"
run:
  build-tags: [interop]
  allow-parallel-runners: true
linters:
  default: standard
  enable: [bodyclose, copyloopvar, errorlint, gocritic, intrange, lll, misspell, nolintlint, revive, unconvert, usetesting]
  settings:
    lll: {line-length: 120, tab-width: 4}
    revive:
      rules:
        - name: exported
          arguments: [disable-checks-on-methods]
        - name: package-comments
        - name: context-as-argument
          arguments: [{allow-types-before: "*testing.T,*testing.B,testing.TB"}]
        - name: indent-error-flow
        - name: unused-parameter
        - name: var-naming
    staticcheck:
      checks: [all, -QF*, -ST1000, -ST1003, -ST1016, -ST1020, -ST1021, -ST1022] # the default set, less its matters of taste
      dot-import-whitelist: [acqd/internal/testkit]
  exclusions:
    presets: [std-error-handling]
    rules:
      - linters: [lll] # a long string stays whole, so that a search finds it
        source: '"([^"\\]|\\.){60,}"|`[^`]{60,}|[^`]{60,}`'
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
