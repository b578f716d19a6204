export CGO_ENABLED := 0

VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
LDFLAGS := -s -w -X main.version=$(VERSION)
GOLANGCI_LINT_VERSION := v2.12.2
GOLANGCI_LINT ?= .cache/bin/golangci-lint

.PHONY: build test test-go test-race lint lint-go dist test-dist clean

build:
	go build -ldflags '$(LDFLAGS)' -o bin/ ./cmd/flowsift

test: test-go

test-go:
	go test ./...

# The race detector needs a C compiler.
test-race:
	CGO_ENABLED=1 go test -race -short ./...

lint: lint-go

lint-go: $(GOLANGCI_LINT)
	@unformatted=$$(gofmt -l $$(go list -f '{{.Dir}}' ./...)); test -z "$$unformatted" || { echo "run gofmt on: $$unformatted"; exit 1; }
	go vet ./...
	$(GOLANGCI_LINT) run

.cache/bin/golangci-lint:
	GOBIN=$(CURDIR)/.cache/bin go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)

# See docs/install.md for TARGETS and MAINTAINER.
DIST ?= dist
dist:
	go run ./internal/release -version '$(VERSION)' -o '$(DIST)' -targets '$(TARGETS)' -maintainer "$$MAINTAINER"

test-dist:
	go test -tags dist -count=1 -timeout 30m -run Install ./internal/release

clean:
	rm -rf bin dist .cache .venv
