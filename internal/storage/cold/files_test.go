package cold

import (
	"errors"
	"math"
	"runtime"
	"testing"

	"github.com/millrace-mq/millrace/test/kit/disktest"
)

func TestABlockThatIsNotThereTakesNoMemory(t *testing.T) {
	const missing, empty ID = 1, 2
	files := disktest.New()
	s := newStore(t, files)
	file, err := files.Create(s.path(empty))
	must(t, err)
	must(t, file.Close())
	for id, want := range map[ID]error{missing: errMissing, empty: errShort} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := s.ReadDirect(Extent{File: s.Adopt(id), Offset: headerBytes, Length: math.MaxInt32})
		runtime.ReadMemStats(&after)
		damage, ok := errors.AsType[*DamageError](err)
		if allocated := after.TotalAlloc - before.TotalAlloc; !ok || !errors.Is(damage.Cause, want) || allocated > 1<<20 {
			t.Errorf("got %v after allocating %d bytes, want: %v", err, allocated, want)
		}
	}
}
