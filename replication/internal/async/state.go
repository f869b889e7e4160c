package async

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/journal"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// These bound the state, so that it fits the room that the store keeps for it.
const (
	maxFormerPrimaries = 6
	maxReplacedTerms   = 32
)

// consent says who has named the present primary, until the first sync with it has ended.
// Only with consent may a sync replace writes that the primary lacks.
type consent string

const (
	noConsent consent = ""
	bySetting consent = "setting" // `replicaof` has changed since the last start
	byCommand consent = "command" // REPLICAOF
)

// state is what a node remembers of its primaries, as JSON beside its log.
// It is durable before anything is done that depends on it.
type state struct {
	// Primary is zero on a primary.
	Primary settings.Endpoint `json:"primary"`
	Consent consent           `json:"consent,omitempty"`
	// Former are the primaries that REPLICAOF has left, and that the setting `replicaof` may still name.
	// The zero endpoint is among them if this node has left the role of primary.
	Former []settings.Endpoint `json:"former,omitempty"`
	// Synced means that the data is a copy of a primary's, however old.
	Synced bool `json:"synced,omitempty"`
	// RedisID is the replication ID of the Redis that the data is a copy of, if it is one.
	RedisID string `json:"redisID,omitempty"`
	// Replaced is history that full syncs have replaced here. This node's own replicas may give it up too.
	Replaced journal.Lineage `json:"replaced,omitempty"`
}

// withPrimary returns the state after a change of primary. The zero endpoint is a promotion.
func (s state) withPrimary(primary settings.Endpoint, by consent) state {
	s.Primary = primary
	s.Consent = by
	if primary == (settings.Endpoint{}) {
		s.Consent = noConsent
		s.Synced = false
		s.RedisID = ""
	}
	return s
}

// afterReplicaOf returns the state after REPLICAOF.
func (s state) afterReplicaOf(primary settings.Endpoint) state {
	former := append(slices.Clone(s.Former), s.Primary)
	former = slices.DeleteFunc(former, func(e settings.Endpoint) bool { return e == primary })
	if len(former) > maxFormerPrimaries {
		former = slices.Delete(former, 1, 2) // The first is the one that the node was started with.
	}
	s.Former = former
	return s.withPrimary(primary, byCommand)
}

// loadState decides at a start whom to follow, which is what the setting says unless REPLICAOF has since left that primary.
func (n *Node) loadState() error {
	saved, err := n.log.ReplicaState()
	if err != nil {
		return err
	}
	setting := n.Settings.ReplicaOf
	switch {
	case saved != nil:
		if err := json.Unmarshal(saved, &n.state); err != nil {
			return fmt.Errorf("reading what this node remembers of its primary: %w", err)
		}
		n.savedState = string(saved)
	case !isReplica(n.Settings):
		return nil
	case n.role.Format() == format.V1 && n.role.HoldsData():
		// The release that wrote format 1 kept no state, so the setting may well be older than the data, and is no consent.
		n.state = state{Primary: setting, Synced: true}
	}
	if slices.Contains(n.state.Former, setting) {
		n.Settings.ReplicaOf = n.state.Primary
		n.ignoredSetting = &setting
		n.Logger.Warn("keeping the role that REPLICAOF has given this node, although the setting `replicaof` differs: correct the setting, or send REPLICAOF again",
			"replicaof", describePrimary(n.state.Primary), "setting", describePrimary(setting))
		return nil
	}
	if setting != n.state.Primary {
		n.state = n.state.withPrimary(setting, bySetting)
	}
	n.state.Former = nil
	if err := n.saveState(n.state); err != nil { // A full disk must not keep the data from being read.
		n.Logger.Warn("cannot record this node's primary", "error", err)
	}
	return nil
}

// saveState makes next the state, once it is durable.
func (n *Node) saveState(next state) error {
	text, err := json.Marshal(next)
	if err != nil {
		return err
	}
	if string(text) != n.savedState {
		if err := n.log.SaveReplicaState(text); err != nil {
			return err
		}
	}
	n.state = next
	n.savedState = string(text)
	return nil
}

func describePrimary(primary settings.Endpoint) string {
	if primary == (settings.Endpoint{}) {
		return "no one"
	}
	return primary.String()
}
