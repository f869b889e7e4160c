package replication_test

import (
	"io"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/replication"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestASurvivorIsRecoveredAfterARepairUnlessItHasNothing(t *testing.T) {
	for _, hasData := range []bool{true, false} {
		k := enginetest.New(t)
		if hasData {
			k.Do("SET", "kept", "1")
		}
		log, _ := k.Engine.Replication()
		must(t, log.SaveGroupState([]byte(`{"id":1,"veteran":true,"members":{"list":[{"id":1,"addr":"a:1","voter":true}]}}`)))
		k.Disk = k.Disk.Kill()
		must(t, k.Disk.Remove("/data/millrace.snapshot"))
		o := engine.Options{Settings: k.Settings, Modules: enginetest.Modules(), FS: k.Disk}
		must(t, engine.Check(t.Context(), o, true, io.Discard))

		err := replication.Recover(t.Context(), o, "", true, io.Discard)
		if hasData != (err == nil) || !hasData && !strings.Contains(err.Error(), "none of the group's data") {
			t.Fatalf("with data %v: %v", hasData, err)
		}
		must(t, k.Disk.Remove("/data/millrace.group"))
		must(t, k.Disk.SyncDir("/data"))
		k.Restart()
		if hasData != (k.Do("EXISTS", "kept").Int == 1) {
			t.Error("the data is gone")
		}
	}
}
