# Run `make help` for the targets. Those of one topic live in make/TOPIC.mk.

.DEFAULT_GOAL := build

GOLANGCI_VERSION := v2.15.0
GOLANGCI ?= $(CURDIR)/.cache/golangci-lint-$(GOLANGCI_VERSION)/golangci-lint
PYTHON_FILES = $(shell git ls-files '*.py')

.PHONY: help build demo test test-deploy vet lint lint-python clean

help: ## List the targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /|/' | sort | awk -F'|' '{printf "  %-14s %s\n", $$1, $$2}'

build: ## Build the three commands into bin/
	CGO_ENABLED=0 go build -o bin/ ./cmd/...

demo: ## Run the demo, with flags in ARGS
	CGO_ENABLED=0 go build -o bin/ ./cmd/driftmap
	bin/driftmap demo $(ARGS)

# -count=1, because Go's cache cannot see the sources of the commands that some tests build.
test: ## Run every test, with the race detector
	go test -race -count=1 -timeout 20m ./...
	$(MAKE) test-deploy

test-deploy: ## Render and check the Kubernetes and Compose files
	go -C test/deploy test -count=1 ./...

vet: ## Run go vet
	go vet ./...
	go -C test/deploy vet ./...

lint: vet $(GOLANGCI) ## Run go vet and the pinned golangci-lint
	$(GOLANGCI) run --build-tags install ./...
	cd test/deploy && $(GOLANGCI) run ./...

lint-python: ## Run ruff and mypy, which .ci/requirements.txt pins
	ruff check $(PYTHON_FILES)
	ruff format --check $(PYTHON_FILES)
	mypy --strict $(PYTHON_FILES)

$(GOLANGCI):
	GOBIN=$(@D) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_VERSION)

clean: ## Remove what build and dist made
	rm -rf bin dist

include $(wildcard make/*.mk)
