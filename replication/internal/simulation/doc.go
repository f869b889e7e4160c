// Package simulation tests a group: real nodes, role controllers, engines and stores, on a network, disks and clocks that a seed rules.
//
//	go test ./replication/internal/simulation -seeds 10000     # as `make simulate` does
//	go test ./replication/internal/simulation -seed 17 -v      # one run again, with the nodes' logs
package simulation
