package settings

import (
	"slices"
	"strings"
)

// NATSKeyPrefix begins the keys in which the bridge keeps its state. They are never evicted.
const NATSKeyPrefix = "nats-bridge:"

// NATS is the settings of the bridge.
type NATS struct {
	URL                           string // may hold a secret
	CredentialsFile               string
	CACertFile, CertFile, KeyFile string

	In, InJetStream, Out, OutJetStream []NATSRoute
}

// Routes returns the routes of every kind.
func (n NATS) Routes() []NATSRoute { return slices.Concat(n.In, n.InJetStream, n.Out, n.OutJetStream) }

// NATSRoute is one direction between NATS and a stream.
type NATSRoute struct {
	Out, JetStream   bool
	Key              string
	Group            string // the consumer group, of a route out
	Subject          string // of all but a route in from JetStream
	Stream, Consumer string // JetStream's, of a route in from it
}

// Words returns the parts of the route in the order of its setting.
func (r *NATSRoute) Words() []*string {
	switch {
	case r.Out:
		return []*string{&r.Key, &r.Group, &r.Subject}
	case r.JetStream:
		return []*string{&r.Stream, &r.Consumer, &r.Key}
	}
	return []*string{&r.Subject, &r.Key}
}

// String returns the route's line in a settings file.
func (r NATSRoute) String() string {
	words := []string{"nats-in"}
	if r.Out {
		words[0] = "nats-out"
	}
	if r.JetStream {
		words[0] += "-jetstream"
	}
	for _, word := range r.Words() {
		words = append(words, *word)
	}
	return strings.Join(words, " ")
}
