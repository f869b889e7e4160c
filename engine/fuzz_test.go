package engine_test

import (
	"encoding/binary"
	"hash/crc64"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/kit/commandfuzz"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

const (
	// fuzzLimitBytes is the largest value, and the largest reply.
	fuzzLimitBytes = 1 << 20
	// fuzzAllocationBytes leaves room for copies of both, for the log and for the disk in memory.
	fuzzAllocationBytes = 64 * fuzzLimitBytes
	fuzzCommands        = 32
)

// trial is an engine with keys of every type, which the end of the test checks for replay.
type trial struct {
	*enginetest.Kit
	t      testing.TB
	client int // the one in use; those before it are blocked, or listen
}

func newTrial(t testing.TB) *trial {
	k := enginetest.New(t, func(s *settings.Values) { s.ProtoMaxBulkLen, s.StreamNodeMaxEntries = fuzzLimitBytes, 2 })
	k.Transcript(commandfuzz.Data)
	k.SkipReplay = true // until more has been written
	return &trial{Kit: k, t: t}
}

// grammar covers the whole table, including the commands that only refuse and that COMMAND DOCS leaves out.
func (r *trial) grammar() *commandfuzz.Grammar {
	g := commandfuzz.NewGrammar(r.Do("COMMAND", "DOCS"))
	for _, spec := range r.Table.All() {
		if spec.Group == "absent" {
			g.Commands = append(g.Commands, commandfuzz.Command{Name: spec.FullName})
		}
	}
	for _, key := range g.Values["key"] {
		g.Values["payload"] = append(g.Values["payload"], string(r.Do("DUMP", key).Text))
	}
	return g
}

func (r *trial) play(g *commandfuzz.Grammar, tape commandfuzz.Tape) {
	watermark := r.Engine.EndRecord()
	for n := 0; len(tape) > 0 && n < fuzzCommands; n++ {
		switch words := g.Next(&tape); tape.Below(32) {
		case 1, 2:
			r.try(append([]string{"EVAL", "return redis.call(unpack(ARGV))", "0"}, words...)...)
		case 3, 4:
			r.try("MULTI")
			r.try(words...)
			r.try("EXEC")
		case 5, 6, 7, 8:
			r.Client(strconv.Itoa(r.client)).Session.Out.RESP3 = true
			r.try(words...)
		case 9, 10, 11:
			r.try(words...)
			r.t.Log("(advance 800ms)")
			r.Advance(800 * time.Millisecond)
		default:
			r.try(words...)
		}
	}
	r.SkipReplay = r.SkipReplay && r.Engine.EndRecord() == watermark
}

// try reports whether the command was accepted.
func (r *trial) try(words ...string) bool {
	r.t.Logf("%d: %.100q", r.client, words)
	c, watermark, allocated := r.Client(strconv.Itoa(r.client)), r.Engine.EndRecord(), commandfuzz.AllocatedBytes()
	c.Session.Out.Limit = fuzzLimitBytes
	c.Send(words...)
	allocated = commandfuzz.AllocatedBytes() - allocated
	if allocated > fuzzAllocationBytes {
		r.t.Fatalf("%d bytes were allocated", allocated)
	}
	if s := c.Session; s.Waiting() || s.Out.Overflowed() || s.Subscribed() || s.Status().Monitoring {
		r.client++
		return true
	}
	reply, ok := c.Next()
	for _, more := c.Next(); !ok || more; _, more = c.Next() {
		if !ok || !strings.HasSuffix(words[0], "unsubscribe") && words[0] != "EXEC" {
			r.t.Fatal("there is not one reply")
		}
	}
	switch {
	case reply.Kind != resp.KindError:
		return true
	case r.Engine.EndRecord() != watermark:
		r.t.Fatalf("data has changed, but the reply is %s", reply.Text)
	case strings.HasPrefix(string(reply.Text), "ERR Internal error"):
		r.t.Fatal(string(reply.Text))
	}
	return false
}

// FuzzCommands sends arbitrary arguments to every command in the table. Each must answer, allocate within bounds,
// change nothing if it fails, and leave a state that the log gives back. The fuzzer itself takes ten seconds for a hang.
func FuzzCommands(f *testing.F) {
	commandfuzz.CollectSeldom(f)
	g := newTrial(f).grammar()
	for i := range g.Commands {
		f.Add([]byte(commandfuzz.Seed(i, 0)))
	}
	f.Fuzz(func(t *testing.T, tape []byte) { newTrial(t).play(g, tape) })
}

// FuzzRestoredValues runs commands on whatever RESTORE accepts. The checksum is added to the fuzzer's bytes.
func FuzzRestoredValues(f *testing.F) {
	const footerBytes = 10
	commandfuzz.CollectSeldom(f)
	g, table := newTrial(f).grammar(), crc64.MakeTable(0x95ac9329ac4bc9b5)
	for i, payload := range g.Values["payload"] {
		if len(payload) > footerBytes && len(payload) < 1000 {
			f.Add([]byte(payload[:len(payload)-footerBytes]), []byte(commandfuzz.Seed(i, 1)))
		}
	}
	g.Commands = slices.DeleteFunc(g.Commands, func(c commandfuzz.Command) bool {
		return !slices.Contains([]string{"generic", "hash", "list", "set", "sorted-set", "stream"}, c.Group)
	})
	for role := range g.Values {
		if strings.HasSuffix(role, "key") {
			g.Values[role] = []string{"restored"}
		}
	}
	f.Fuzz(func(t *testing.T, value, tape []byte) {
		payload := append(slices.Clone(value), 10, 0)
		payload = binary.LittleEndian.AppendUint64(payload, ^crc64.Update(^uint64(0), table, payload))
		r := newTrial(t)
		if reply := r.Do("RESTORE", "restored", "0", string(payload)); reply.Kind != resp.KindError {
			r.SkipReplay = false
			r.play(g, tape)
		} else if strings.Contains(string(reply.Text), "checksum") {
			t.Fatal(string(reply.Text))
		}
	})
}

// A command whose arguments the grammar cannot guess would be fuzzed no further than its first check.
func TestTheFuzzerGetsEveryCommandAccepted(t *testing.T) {
	// These refuse always, or need what another command sets up.
	refusing := strings.Fields("exec discard script|kill function|delete function|kill backup|read latency|graph")
	r := newTrial(t)
	g := r.grammar()
	r.SkipReplay = false
	for _, spec := range r.Table.All() {
		index := slices.IndexFunc(g.Commands, func(c commandfuzz.Command) bool { return c.Name == spec.FullName })
		if index < 0 {
			t.Fatalf("%s is left out", spec.FullName)
		}
		if spec.Run == nil || spec.Group == "absent" || spec.Flags.Has(command.LeftOut) || slices.Contains(refusing, spec.FullName) {
			continue
		}
		r.Transcript("FLUSHALL" + commandfuzz.Data)
		accepted := false
		for variant := 0; variant < 300 && !accepted; variant++ {
			tape := commandfuzz.Seed(index, variant)
			accepted = r.try(g.Next(&tape)...)
		}
		r.Disconnect(strconv.Itoa(r.client))
		if !accepted {
			t.Errorf("%s is never accepted", spec.FullName)
		}
	}
}
