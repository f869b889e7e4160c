package remote

import (
	"errors"
	"net"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/internal/client/link"
	"github.com/millrace-mq/millrace/queue/queuetest"
)

func TestNoPrimaryIsAnOutageAndNotANilReply(t *testing.T) {
	free, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	_ = free.Close()
	addr := free.Addr().String()
	_, port, _ := net.SplitHostPort(addr)
	queuetest.Start(t, "--port", port, "--appendfsync", "always", "--group", addr, "--announce", addr)
	// A node answers for a name that is not its group's as it does during an election.
	f := &Flags{url: "redis://" + addr, groupName: "another"}
	o, err := f.Options()
	if err != nil {
		t.Fatal(err)
	}
	parent := f.newParent(o)
	defer func() { _ = parent.Close() }()
	client := link.NewDirect(parent, f.groupName, o.Addr).NewClient()
	defer func() { _ = client.Close() }()

	pipe := client.Pipeline()
	piped := pipe.Get(t.Context(), "k")
	_, batchErr := pipe.Exec(t.Context())
	for how, err := range map[string]error{"alone": client.Get(t.Context(), "k").Err(), "in a pipeline": piped.Err(), "of a pipeline": batchErr} {
		if errors.Is(err, redis.Nil) || !isUnreachable(err) {
			t.Errorf("the error %s is %q, which must be an outage and no nil reply", how, err)
		}
	}
}
