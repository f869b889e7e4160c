package engine_test

import (
	"bytes"
	"encoding/binary"
	"io"
	"math"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestAnExportHasTheTimesThatClientsSaw(t *testing.T) {
	k := enginetest.New(t)
	k.Transcript(`
		XADD jobs 1-1 f v
		XGROUP CREATE jobs g 0
		XREADGROUP GROUP g ann STREAMS jobs >
	`)
	k.JumpWall(time.Hour)
	files := k.Disk.Copy()
	if err := engine.Export(t.Context(), engine.Options{Settings: k.Settings, FS: files, Modules: enginetest.Modules()}, "/data/dump.rdb"); err != nil {
		t.Fatal(err)
	}
	file, err := files.Open("/data/dump.rdb")
	if err != nil {
		t.Fatal(err)
	}
	data, err := io.ReadAll(io.NewSectionReader(file, 0, math.MaxInt32))
	// The message has been idle for no time, whatever the wall clock has done.
	pending := binary.LittleEndian.AppendUint64([]byte{0, 0, 0, 0, 0, 0, 0, 1}, uint64(k.Now()))
	if err != nil || !bytes.Contains(data, pending) {
		t.Errorf("the delivery is not at %d in %q (%v)", k.Now(), data, err)
	}
}
