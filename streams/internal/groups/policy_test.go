package groups

import (
	"slices"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/policy"
)

// replay applies a run to an empty set, and returns its one group's policy and the ops of the run.
func replay(t *testing.T, run []byte) (policy.Policy, []effect.Op) {
	t.Helper()
	var s Set
	var ops []effect.Op
	for r := effect.NewReader(run); r.More(); {
		op := r.Op()
		if op == effect.OpSelect {
			r.Uint()
			r.Bytes()
			continue
		}
		if err := s.Apply(op, r); err != nil {
			t.Fatal(err)
		}
		ops = append(ops, op)
	}
	return s.All()[0].Policy, ops
}

func TestAPolicyIsStoredAsItsFormatAllows(t *testing.T) {
	for _, test := range []struct {
		format        format.Version
		policy        policy.Policy
		logged, saved effect.Op
	}{
		{format.V1, policy.Policy{AckWait: 5, OrderBy: "f"}, opPositionalPolicy, opPositionalPolicy},
		{format.V2, policy.Policy{AckWait: 5, OrderBy: "f"}, opTaggedPolicy, opPositionalPolicy},
		{format.V2, policy.Policy{AckWait: 5, Spare: 2}, opTaggedPolicy, opTaggedPolicy},
	} {
		var s Set
		var log, snapshot effect.Writer
		s.Create(&log, []byte("g"), ids.ID{}, 0).Edit(test.format, &log).SetPolicy(test.policy)
		s.Save(&snapshot)
		if p, ops := replay(t, log.Run()); p != test.policy || !slices.Equal(ops, []effect.Op{opCreate, test.logged}) {
			t.Errorf("%+v: the log has %+v, in the effects %v", test, p, ops)
		}
		if p, ops := replay(t, snapshot.Run()); p != test.policy || !slices.Equal(ops, []effect.Op{opCreate, test.saved, opTotals}) {
			t.Errorf("%+v: the snapshot has %+v, in the effects %v", test, p, ops)
		}
	}
}
