export CGO_ENABLED := 0

VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null)
LDFLAGS := -s -w -X main.version=$(VERSION)
GOLANGCI_LINT_VERSION := v2.12.2
GOLANGCI_LINT ?= .cache/bin/golangci-lint
PYTHON ?= python3

.PHONY: build test test-go test-race lint lint-go dist test-dist clean

build:
	go build -ldflags '$(LDFLAGS)' -o bin/ ./cmd/flowsift

test: test-go test-python

test-go:
	go test ./...

# The race detector needs a C compiler. By default it would hold each command for a second.
test-race:
	CGO_ENABLED=1 GORACE=atexit_sleep_ms=0 go test -race -short ./...

lint: lint-go lint-python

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

# Python: the notebooks, the Spark job and the benchmark's pyfim, each with a
# virtual environment of its own.
.PHONY: test-python test-spark lint-python notebooks python-pins bench

test-python: build .venv/notebooks/installed
	cd notebooks && ../.venv/notebooks/bin/pytest tests

# Needs Java 17 or 21.
test-spark: build .venv/spark/installed
	cd notebooks && ../.venv/spark/bin/pytest spark

lint-python: .venv/notebooks/installed .venv/spark/installed
	.venv/notebooks/bin/ruff check --config notebooks/pyproject.toml notebooks internal/bench
	.venv/notebooks/bin/ruff format --check --config notebooks/pyproject.toml notebooks internal/bench
	cd notebooks && ../.venv/notebooks/bin/mypy workspace.py tests ../internal/bench/sam.py
	cd notebooks && ../.venv/spark/bin/mypy --cache-dir .mypy_cache/spark spark

# Runs the notebooks and stores their new outputs.
notebooks: build .venv/notebooks/installed
	cd notebooks && STORE_NOTEBOOKS=1 ../.venv/notebooks/bin/pytest tests/test_notebooks.py

# Needs uv.
python-pins:
	cd notebooks && for list in requirements spark/requirements; do \
		uv pip compile -q --upgrade --universal --python-version 3.10 --no-header --no-annotate $$list.in -o $$list.txt || exit; done

.venv/notebooks/installed: notebooks/requirements.txt
.venv/spark/installed: notebooks/spark/requirements.txt
.venv/bench/installed: internal/bench/requirements.txt
.venv/notebooks/installed .venv/spark/installed .venv/bench/installed:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install -q --no-compile -r $^
	touch $@

# BENCH holds flags and names of rows: make bench BENCH='-runs 3 cuckoo triage'.
# A row whose peer is missing says so; pyfim needs a C compiler.
bench: build
	-@$(MAKE) -s .venv/bench/installed
	go run ./internal/bench $(BENCH)

# The tables of docs/accuracy.md. ONLY names experiments: make reproduce ONLY=s3.
.PHONY: reproduce
reproduce:
	go run ./internal/reproduce $(ONLY)

clean:
	rm -rf bin dist .cache .venv
