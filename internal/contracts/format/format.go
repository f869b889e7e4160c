// Package format numbers the forms in which data is stored and replicated.
//
// A data set has one format at a time, and its log holds only effects that this format knows. That is what lets
// an older release follow the same log while a group or a set of replicas is upgraded one node at a time.
package format

// Version is a format's number. It is stored on disk and sent to peers.
type Version uint32

// The formats. Each can hold all that the ones before it can.
const (
	V1 Version = 1 // that of the first release
	V2 Version = 2 // adds effects, and puts all effects in envelopes (see package effect)

	// Newest is the highest format that this build reads.
	Newest = V2
)
