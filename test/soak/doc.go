// Package soak keeps a group of three real processes at mixed work under faults. It accounts for every message,
// and checks that memory, files and goroutines stay level. The run itself needs Linux.
//
//	go test ./test/soak -v                                          # each kind of fault once
//	go test ./test/soak -v -timeout 0 -duration 20m -calm 2s        # as `make soak` does
//	go test ./test/soak -v -duration 1m -calm 0 -seed 7 -artifacts  # dense faults in a known order; keeps the nodes' logs
package soak
