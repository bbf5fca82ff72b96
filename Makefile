GO ?= go
TOOLS := $(CURDIR)/.tools
LINTER := $(TOOLS)/golangci-lint
LINTER_VERSION := v2.15.0

# Debian keeps nft, tc and miniupnpd outside an ordinary user's PATH.
export PATH := $(PATH):/usr/sbin:/sbin

.PHONY: build test lint bench clean

build:
	$(GO) build -o bin/node ./cmd/node

test:
	scripts/install-test-packages
	$(MAKE) lint
	$(GO) test -race -timeout 20m ./...

lint: $(LINTER)
	$(LINTER) run --allow-serial-runners ./...
	$(GO) vet -tags bench ./...

bench:
	$(GO) test -tags bench -p 1 -v -count 1 -timeout 0 ./testnet/bench/...

clean:
	rm -rf bin dist

$(LINTER):
	GOBIN=$(TOOLS) $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINTER_VERSION)
