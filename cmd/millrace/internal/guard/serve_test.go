package guard

import (
	"strings"
	"testing"
)

func TestTheEndOfAProgramsErrorsStartsAtACharacter(t *testing.T) {
	var stderr tailBuffer
	_, _ = stderr.Write([]byte(strings.Repeat("€", stderrBytes)))
	if want := strings.Repeat("€", stderrBytes/3); string(stderr.last) != want {
		t.Errorf("%d bytes are kept, beginning %.3q", len(stderr.last), stderr.last)
	}
}
