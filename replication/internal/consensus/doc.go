// Package consensus is one node of a Raft group, built on etcd's raft package.
//
// It has no goroutine, network, clock or randomness of its own, and its only files are those of the log that it is
// given. Package peers supplies the rest in a broker, and package simulation does so from a seed.
//
// There are two main types. A [Node] runs Raft, and any goroutine may call it. A [RoleController] belongs to the
// loop, and makes the engine lead or follow as the node does. Users see Raft's leader as "the primary".
//
// Each rule is stated beside the fields that it concerns:
//
//	node.go        which lock or goroutine guards what
//	receive.go     messages from other nodes
//	ready.go       carrying out what Raft asks for
//	persist.go     what is synced before which message leaves
//	state.go       the stored term, vote and ID, and why a node that has lost its log takes a new ID
//	losttail.go    when the vote of a node that may have lost its last sync counts
//	election.go    ticks, and when a node campaigns
//	leaderterm.go  why a new leader waits before it serves, when its output is released, and how reads are confirmed
//	stepdown.go    what happens when a primary is deposed
//	handover.go    passing the leadership on without losing a reply
//	membership.go  which members a node goes by; confchange.go has how the leader changes them
//	hello.go       what nodes tell each other outside Raft; bootstrap.go has how that forms a new group
//	snapshot.go    sending a snapshot; fetch.go reads old records for a follower that lags
//	rebuild.go     replacing the data of a member that has a damaged segment file
//	format.go      upgrading one node at a time
package consensus
