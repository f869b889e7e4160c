.PHONY: soak build dist test test-external race lint cross bench

build:
	CGO_ENABLED=0 go build -o millrace ./cmd/millrace

# Archives and their checksums, in DIST (dist/ unless given). VERSION is git's description unless given.
PLATFORMS = linux/amd64 linux/arm64 darwin/amd64 darwin/arm64
dist:
	bash packaging/dist.sh $(PLATFORMS)

# Needs only Go.
test:
	go test -timeout 30m ./...

# The suites that use outside programs, which .ci/install installs.
EXTERNAL = $(shell grep -rl --include='*_test.go' '^//go:build.*external' .)
test-external:
	go test -timeout 30m -tags external -run "^($$(sed -n 's/^func \(Test[^(]*\)(.*/\1/p' $(EXTERNAL) | paste -sd '|' -))$$" $(sort $(dir $(EXTERNAL)))

# The packages in which goroutines meet. The value types are reached through engine and streams.
CONCURRENT = ./broker/... ./cmd/... ./engine ./engine/internal/store/... ./internal/cold/... ./queue/... ./replication/... ./streams
race:
	go test -timeout 30m -race -short $(CONCURRENT)

# The simulation of a group, with many seeds. SOAK passes flags, as in: make soak SOAK='-first-seed 50000'
soak:
	go test ./replication/internal/simulation -timeout 0 -seeds 10000 $(SOAK)

lint:
	go vet -tags external ./...
	golangci-lint run

cross:
	CGO_ENABLED=0 GOOS=darwin GOARCH=arm64 go build -o /dev/null ./cmd/millrace
	CGO_ENABLED=0 GOOS=windows GOARCH=amd64 go build -o /dev/null ./cmd/millrace

# BENCH passes flags, as in: make bench BENCH='-only xadd -rounds 5'
bench:
	go run ./test/bench $(BENCH)
