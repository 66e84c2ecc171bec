# Run `make help` for the targets. Those of one topic live in make/TOPIC.mk.

.DEFAULT_GOAL := build

GOLANGCI_VERSION := v2.15.0
GOLANGCI ?= $(CURDIR)/.cache/golangci-lint-$(GOLANGCI_VERSION)/golangci-lint

.PHONY: help build demo test vet lint clean

help: ## List the targets
	@grep -hE '^[a-z-]+:.*## ' $(MAKEFILE_LIST) | sed -E 's/:.*## /|/' | sort | awk -F'|' '{printf "  %-14s %s\n", $$1, $$2}'

build: ## Build the three commands into bin/
	CGO_ENABLED=0 go build -o bin/ ./cmd/...

demo: ## Run the demo, with flags in ARGS
	CGO_ENABLED=0 go build -o bin/ ./cmd/driftmap
	bin/driftmap demo $(ARGS)

test: ## Run every test, with the race detector
	go test -race -timeout 20m ./...

vet: ## Run go vet
	go vet ./...

lint: vet $(GOLANGCI) ## Run go vet and the pinned golangci-lint
	$(GOLANGCI) run ./...

$(GOLANGCI):
	GOBIN=$(@D) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_VERSION)

clean: ## Remove what build and dist made
	rm -rf bin dist

include $(wildcard make/*.mk)
