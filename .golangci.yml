version: "2"

run:
  build-tags: [bench]

formatters:
  enable: [gofmt]

linters:
  default: standard
  enable: [bodyclose, copyloopvar, depguard, errorlint, misspell, nolintlint, revive, unconvert, usestdlibvars, wastedassign]
  exclusions:
    presets: [std-error-handling]
  settings:
    revive:
      rules:
        - name: context-as-argument
        - name: error-strings
        - name: indent-error-flow
        - name: package-comments
        - name: receiver-naming
        - name: superfluous-else
        - name: var-naming
    # Which of our packages each folder may import; docs/architecture.md says why.
    depguard:
      rules:
        streams:
          list-mode: lax
          files: ["${base-path}/streams/**", "!$test", "!${base-path}/streams/ingest/internal/rig/**"]
          allow:
            - github.com/vantage-p2p/vantage/streams
            - github.com/vantage-p2p/vantage/internal/codec
            - github.com/vantage-p2p/vantage/internal/parse
            - github.com/vantage-p2p/vantage/internal/tasks
          deny: &ours [{pkg: github.com/vantage-p2p/vantage, desc: this folder may not import that one}]
        codec:
          list-mode: lax
          files: ["${base-path}/internal/codec/**", "!$test"]
          allow: [github.com/vantage-p2p/vantage/streams$]
          deny: *ours
        fec:
          list-mode: lax
          files: ["${base-path}/fec/**", "!$test"]
          allow: [github.com/vantage-p2p/vantage/fec]
          deny: *ours
        dht:
          list-mode: lax
          files: ["${base-path}/dht/**", "!$test"]
          allow: [github.com/vantage-p2p/vantage/dht, github.com/vantage-p2p/vantage/internal/tasks]
          deny: *ours
        p2p:
          list-mode: lax
          files: ["${base-path}/internal/p2p/**", "!$test"]
          allow:
            - github.com/vantage-p2p/vantage/internal/p2p
            - github.com/vantage-p2p/vantage/internal/datadir
            - github.com/vantage-p2p/vantage/internal/errkind
            - github.com/vantage-p2p/vantage/internal/nonblock
            - github.com/vantage-p2p/vantage/internal/parse
            - github.com/vantage-p2p/vantage/internal/tasks
          deny: *ours
        geoindex:
          list-mode: lax
          files: ["${base-path}/geoindex/**", "!$test"]
          allow:
            - github.com/vantage-p2p/vantage/geoindex
            - github.com/vantage-p2p/vantage/internal/tasks
            - github.com/vantage-p2p/vantage/dht
            - github.com/vantage-p2p/vantage/streams$
          deny: *ours
        swarm:
          list-mode: lax
          files: ["${base-path}/swarm/**", "!$test", "!${base-path}/swarm/internal/hosts/**"]
          allow:
            - github.com/vantage-p2p/vantage/swarm
            - github.com/vantage-p2p/vantage/internal/tasks
            - github.com/vantage-p2p/vantage/fec
            - github.com/vantage-p2p/vantage/streams$
          deny: *ours
        playback:
          list-mode: lax
          files: ["${base-path}/playback/**", "!$test"]
          allow:
            - github.com/vantage-p2p/vantage/playback
            - github.com/vantage-p2p/vantage/internal/codec
            - github.com/vantage-p2p/vantage/streams/jpeglayers
            - github.com/vantage-p2p/vantage/streams$
          deny: *ours
        services:
          list-mode: lax
          files:
            - "${base-path}/internal/**"
            - "!${base-path}/internal/api/**"
            - "!${base-path}/internal/status/**"
            - "!${base-path}/internal/testenv/**"
            - "!$test"
          deny:
            - {pkg: github.com/vantage-p2p/vantage$, desc: the root package is for other programs}
            - {pkg: github.com/vantage-p2p/vantage/internal/node, desc: the node uses its parts and not the reverse}
            - {pkg: github.com/vantage-p2p/vantage/internal/api, desc: the owner's API uses the parts and not the reverse}
        product:
          list-mode: lax
          files:
            - "${base-path}/**"
            - "!$test"
            - "!${base-path}/testnet/**"
            - "!${base-path}/internal/testenv/**"
            - "!${base-path}/playback/internal/mediatest/**"
            - "!${base-path}/streams/ingest/internal/rig/**"
            - "!${base-path}/swarm/internal/hosts/**"
          deny:
            - {pkg: testing, desc: &tests the product may not import test support}
            - {pkg: github.com/vantage-p2p/vantage/testnet, desc: *tests}
            - {pkg: github.com/vantage-p2p/vantage/internal/testenv, desc: *tests}
