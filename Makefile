.PHONY: fuzz simulate soak build dist test test-external race lint cross bench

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
CONCURRENT = ./broker/... ./cmd/... ./engine ./engine/internal/storage/store/... ./internal/client/... ./internal/storage/cold/... ./queue/... ./replication/... ./streams
race:
	go test -timeout 30m -race -short $(CONCURRENT)

# The simulation of a group, with many seeds. SIMULATE passes flags, as in: make simulate SIMULATE='-first-seed 50000'
simulate:
	go test ./replication/internal/simulation -timeout 0 -seeds 10000 $(SIMULATE)

# A group of real processes under load and faults, on Linux. SOAK passes flags, as in: make soak SOAK='-duration 2h -seed 7'
soak:
	go test ./test/soak -v -count 1 -timeout 0 -run TestSoak -duration 20m -calm 2s $(SOAK)

# Every fuzz target in turn, for FUZZTIME each. FUZZ narrows them by folder or name, as in: make fuzz FUZZ=scripts
# Left to itself, Go spends up to a minute on shrinking each input that reaches new code.
FUZZTIME = 2m
fuzz:
	@grep -ro --include='*_test.go' '^func Fuzz[A-Za-z0-9_]*' . | sed 's|/[^/]*:func | |' | grep -e '$(FUZZ)' | sort | { \
		while read -r dir name; do \
			echo "$$dir $$name"; \
			go test "$$dir" -run '^$$' -fuzz "^$$name\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 20x $(FUZZFLAGS) || failed="$$failed $$dir:$$name"; \
		done; \
		test -z "$$failed" || { echo "failed:$$failed"; exit 1; }; }

lint:
	go vet -tags external ./...
	golangci-lint run

cross:
	CGO_ENABLED=0 GOOS=darwin GOARCH=arm64 go build -o /dev/null ./cmd/millrace
	CGO_ENABLED=0 GOOS=windows GOARCH=amd64 go build -o /dev/null ./cmd/millrace

# BENCH passes flags, as in: make bench BENCH='-only xadd -rounds 5'
bench:
	go run ./test/bench $(BENCH)
