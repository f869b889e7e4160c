package process

import "testing"

// This process has yet to collect garbage.
func TestTheHeapIsKnownBeforeTheFirstCollection(t *testing.T) {
	if m := ReadMemory(); m.Live <= 0 || m.Live > m.Held {
		t.Errorf("%+v", m)
	}
}
