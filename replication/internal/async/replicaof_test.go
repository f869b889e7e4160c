package async

import (
	"context"
	"log/slog"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/replication/internal/host"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestALaggingReplicaServesWhileItIsPromoted(t *testing.T) {
	const count = 20
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	primary := enginetest.New(t)
	source, _ := primary.Engine.Replication()
	source.SetRetention(1 << 30)
	start := source.Bounds().Last
	for range count {
		primary.Do("RPUSH", "q", strings.Repeat("x", 100<<10))
	}
	records, err := source.Read(start, count, 1<<30)
	must(err)

	k := enginetest.New(t, func(v *settings.Values) { v.ReplicaOf = settings.Endpoint{Host: "primary", Port: 1} })
	n, err := New(host.Host{
		Engine: k.Engine, Settings: k.Settings, Logger: slog.New(slog.DiscardHandler), DropBlocked: func() {},
		Do: func(ctx context.Context, _ func()) error { <-ctx.Done(); return ctx.Err() }, // so that the link dials nobody
	})
	must(err)
	defer n.Close()
	k.Table.Add(command.Module{Commands: []command.Spec{{Name: "replicaof", Arity: 3, Flags: command.Admin, Run: n.ReplicaOf}}})
	_, err = n.Tick()
	must(err)
	must(n.follow())
	must(n.log.Put(records...))

	admin, reader := k.Engine.Connect(func() {}), k.Engine.Connect(func() {})
	k.Engine.Execute(admin, [][]byte{[]byte("REPLICAOF"), []byte("NO"), []byte("ONE")})
	lengths := map[string]bool{}
	for turns := 0; admin.Waiting() && turns < 10*count; turns++ {
		if n.View().Upstream == nil {
			t.Fatal("it calls itself a primary before it takes writes")
		}
		k.Engine.Tick()
		_, err := n.Tick()
		must(err)
		k.Engine.Execute(reader, [][]byte{[]byte("LLEN"), []byte("q")})
		lengths[string(reader.Out.Swap(nil))] = true
	}
	if reply := string(admin.Out.Bytes()); reply != "+OK\r\n" || len(lengths) < count/4 {
		t.Errorf("it answered %q, and a reader saw %v", reply, lengths)
	}
	if length := k.Do("RPUSH", "q", "next").Int; length != count+1 {
		t.Errorf("the list has %d elements", length)
	}
}
