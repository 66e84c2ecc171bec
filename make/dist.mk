VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64

.PHONY: dist cross test-install

dist: ## Build release archives into dist/, for PLATFORMS
	scripts/dist.sh dist $(VERSION) $(PLATFORMS)

cross: ## Compile for the other systems and the other processor
	CGO_ENABLED=0 GOOS=darwin GOARCH=arm64 go build ./...
	CGO_ENABLED=0 GOOS=windows GOARCH=amd64 go build ./...

test-install: ## Try the last commit as users get it: go install, an archive, a library
	go test -count=1 -timeout 20m -tags install ./test/install
