package consensus

import (
	"bytes"
	"testing"

	"github.com/google/uuid"
	pb "go.etcd.io/raft/v3/raftpb"
)

func FuzzDecode(f *testing.F) {
	for _, m := range []Message{
		{Hello: &Hello{Name: "g", ID: 7, List: []string{"a:1"}, Members: Membership{List: []Member{{ID: 7, Addr: "a:1"}}}}},
		{Group: uuid.UUID{1}, Raft: &pb.Message{Type: pb.MsgApp.Enum(), Entries: []*pb.Entry{{Data: []byte("effects")}}}},
	} {
		b, err := m.Append(nil)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(b)
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		rewrite := func(b []byte) ([]byte, error) {
			m, err := Decode(b)
			if err != nil {
				return nil, err
			}
			return m.Append(nil)
		}
		if once, err := rewrite(input); err == nil {
			if twice, err := rewrite(once); err != nil || !bytes.Equal(once, twice) {
				t.Fatalf("%q became %q: %v", once, twice, err)
			}
		}
	})
}
