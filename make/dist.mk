VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64

.PHONY: dist cross test-install test-release

dist: ## Build release archives into dist/, for PLATFORMS
	scripts/dist.sh dist $(VERSION) $(PLATFORMS)

cross: ## Compile for the other systems and the other processor
	CGO_ENABLED=0 GOOS=darwin GOARCH=arm64 go build ./...
	CGO_ENABLED=0 GOOS=windows GOARCH=amd64 go build ./...

test-install: ## Try the last commit as users get it: through go install, and as a library
	go test -count=1 -timeout 20m -tags install -skip TestArchive ./test/install

# Each platform rebuilds every dependency, which is too slow for every commit.
test-release: cross ## Try an archive too, and compile for the other systems
	go test -count=1 -timeout 20m -tags install -run TestArchive ./test/install
