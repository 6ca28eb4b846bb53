version: "2"
linters:
  default: standard
  enable: [bodyclose, copyloopvar, depguard, errorlint, gocritic, intrange, nilerr, nolintlint, revive, unconvert, unparam, usetesting]
  settings:
    # Imports follow the way of the data: see "Architecture" in docs/contributing.md.
    depguard:
      rules:
        rigs:
          list-mode: lax
          files: ["$all", "!$test", "!**/internal/testing/**"]
          deny:
            - {pkg: github.com/mppfd/mppfd/internal/testing, desc: rigs are for tests}
        wiring:
          list-mode: lax
          files: ["**/internal/**", "**/bgp/*.go", "**/config/*.go", "**/systemd/*.go", "!$test", "!**/internal/testing/**", "!**/internal/demo/**"]
          deny:
            - {pkg: github.com/mppfd/mppfd/daemon, desc: the daemon wires the parts}
            - {pkg: github.com/mppfd/mppfd/internal/demo, desc: the daemon wires the parts}
        optimizer:
          list-mode: lax
          files: ["**/optimizer/**", "**/lsp/*.go", "!$test"]
          allow: [github.com/mppfd/mppfd/optimizer]
          deny:
            - {pkg: github.com/mppfd/mppfd/, desc: it knows only problems and plans}
        below-the-optimizer:
          list-mode: lax
          files: ["**/optimizer/internal/**", "!$test"]
          deny:
            - {pkg: github.com/mppfd/mppfd/optimizer$, desc: imports point down}
        input:
          list-mode: lax
          files: ["**/internal/input/**", "**/internal/task/**", "**/config/*.go", "!$test"]
          allow:
            - github.com/mppfd/mppfd/internal/input
            - github.com/mppfd/mppfd/config
            - github.com/mppfd/mppfd/internal/routes/bogon
            - github.com/mppfd/mppfd/internal/routes/community
          deny:
            - {pkg: github.com/mppfd/mppfd/, desc: it comes first}
        sources:
          list-mode: lax
          files: ["**/internal/routes/**", "**/internal/traffic/**", "**/internal/network/**", "**/bgp/*.go", "!$test"]
          allow: [github.com/mppfd/mppfd/internal/steering/tag, github.com/mppfd/mppfd/internal/steering/fingerprint]
          deny:
            - {pkg: github.com/mppfd/mppfd/internal/planning, desc: it comes later}
            - {pkg: github.com/mppfd/mppfd/internal/steering, desc: it comes later}
            - {pkg: github.com/mppfd/mppfd/internal/view, desc: it comes later}
        planning:
          list-mode: lax
          files: ["**/internal/planning/**", "!$test"]
          deny:
            - {pkg: github.com/mppfd/mppfd/internal/steering, desc: it comes later}
        not-the-view:
          list-mode: lax
          files: ["**/internal/planning/**", "**/internal/steering/**", "!$test", "!**/internal/planning/whatif/**"]
          deny:
            - {pkg: github.com/mppfd/mppfd/internal/view, desc: it comes last}
  exclusions:
    presets: [std-error-handling]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
