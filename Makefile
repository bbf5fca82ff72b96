GO ?= go
PREFIX ?= /usr/local
VERSION ?= 0.1.0

TOOLS := $(CURDIR)/.tools
LINTER := $(TOOLS)/golangci-lint
LINTER_VERSION := v2.15.0
TEST = RAPID_SEED=1 $(GO) test -vet off
# These run without the race detector, which would take too long. The labs' nodes are other
# processes, or very many, and the rest are state machines and parsers with no goroutines.
PLAIN := '/testnet/|/internal/(mesh|congestion|lane/session|tab|codec|towns|parse)$$'
BENCH = $(GO) test -tags bench -p 1 -v -count 1 -timeout 0

# Debian keeps nft, tc and miniupnpd outside an ordinary user's PATH.
export PATH := $(PATH):/usr/sbin:/sbin

# The map page needs npm. Without it the node serves a simple page.
PAGE := internal/web/page
NPM := $(shell command -v npm)
PAGE_PACKAGES := $(if $(NPM),$(PAGE)/node_modules/.package-lock.json)

.PHONY: build page demo test lint bench bench-quick natlab install uninstall dist clean bin/testnet

build:
	@$(MAKE) -s page || echo "The map page did not build: the node will serve the simple page."
	$(GO) build -ldflags "-X main.release=$(VERSION)" -o bin/node ./cmd/node

page: $(PAGE_PACKAGES)
	$(if $(NPM),cd $(PAGE) && GO=$(GO) npm run --silent build,@echo "No npm: the node will serve the simple page, without the map.")

$(PAGE)/node_modules/.package-lock.json: $(PAGE)/package-lock.json
	cd $(PAGE) && npm ci --ignore-scripts --no-audit --no-fund

bin/testnet:
	$(GO) build -o $@ ./testnet/loopback

demo: build bin/testnet
	@bin/testnet

test:
	scripts/install-test-packages
	$(MAKE) page lint
	$(TEST) -race $$($(GO) list ./... | grep -Ev $(PLAIN))
	$(TEST) $$($(GO) list ./... | grep -E $(PLAIN))

lint: $(LINTER) $(PAGE_PACKAGES)
	$(if $(NPM),cd $(PAGE) && npm run --silent check)
	$(LINTER) run --allow-serial-runners ./...
	$(GO) vet -tags bench ./...
	GOOS=js GOARCH=wasm $(GO) vet ./swarm/internal/tab/wasm

# The mixed town's figures with 50 viewers, beside a plain server's.
bench-quick:
	$(BENCH) -run 'BenchMixedTown/^50$$/./^1$$' ./testnet/town

# About eight hours of CPU.
bench: page
	$(BENCH) -run Bench ./swarm/internal/...
	$(BENCH) ./testnet/bench/... ./testnet/natlab ./testnet/crowd ./dht
	$(BENCH) -run Bench ./testnet/town ./testnet/tabs
	$(BENCH) -run 'LongAway|TwoDays' ./testnet/always ./cmd/node

natlab: build
	$(GO) run ./testnet/natlab/cmd/natlab -node bin/node

# Under sudo there is often no Go on the PATH; what is built is then installed.
install: $(if $(shell command -v $(GO)),build)
	install -d "$(DESTDIR)$(PREFIX)/bin" "$(DESTDIR)$(PREFIX)/share/bash-completion/completions"
	install bin/node "$(DESTDIR)$(PREFIX)/bin/vantage"
	"$(DESTDIR)$(PREFIX)/bin/vantage" completion bash >"$(DESTDIR)$(PREFIX)/share/bash-completion/completions/vantage"

uninstall:
	rm -f "$(DESTDIR)$(PREFIX)/bin/vantage" "$(DESTDIR)$(PREFIX)/share/bash-completion/completions/vantage"

dist: page
	GO=$(GO) scripts/dist $(VERSION)

clean:
	rm -rf bin dist

$(LINTER):
	GOBIN=$(TOOLS) $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINTER_VERSION)
