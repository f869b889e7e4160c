package broker_test

import (
	"fmt"
	"io"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

func TestPipelineKeepsItsOrderAcrossBlocking(t *testing.T) {
	overBothPaths(t, func(t *testing.T, start func(...string) *node) {
		n := start()
		a, b := n.dial(), n.dial()
		a.do("INCR n\r\nBLPOP q 0\r\nINCR n\r\nBLPOP q 0.01\r\n"+array("ECHO", "end"), "1")
		b.do("GET n", `"1"`)
		b.do("RPUSH q x", "1")
		a.want(`["q" "x"]`, "2", "nil", `"end"`)
	})
}

func TestRequestMayArriveByteByByte(t *testing.T) {
	overBothPaths(t, func(t *testing.T, start func(...string) *node) {
		n := start()
		a, b := n.dial(), n.dial()
		for _, c := range []byte(array("SET", "k", "a\r\nb") + "GET k\r\n") {
			a.send(string(c))
			b.do("PING", "PONG")
		}
		a.want("OK", `"a\r\nb"`)
	})
}

func TestClientThatHasGoneTakesNothing(t *testing.T) {
	overBothPaths(t, func(t *testing.T, start func(...string) *node) {
		n := start()
		gone, stays, producer := n.dial(), n.dial(), n.dial()
		gone.do("BRPOPLPUSH q busy 0\r\nDEL q")
		producer.await("INFO clients", "blocked_clients:1")
		stays.do("BRPOP q 0")
		producer.await("INFO clients", "blocked_clients:2")
		_ = gone.Close()
		producer.await("INFO clients", "blocked_clients:1")
		producer.do("LPUSH q a b", "2")
		stays.want(`["q" "a"]`)
		producer.do("LRANGE q 0 -1\r\nEXISTS busy", `["b"]`, "0")
	})
}

func TestHalfClosedClientGetsItsReplies(t *testing.T) {
	overBothPaths(t, func(t *testing.T, start func(...string) *node) {
		const commands = 30000
		c := start().dial()
		c.send(strings.Repeat("INCR n\r\n", commands))
		if err := c.CloseWrite(); err != nil {
			t.Fatal(err)
		}
		for i := range commands {
			c.want(strconv.Itoa(i + 1))
		}
		c.want("closed")
	})
}

func TestClientThatStopsReadingHoldsUpNobody(t *testing.T) {
	overBothPaths(t, func(t *testing.T, start func(...string) *node) {
		const gets, size = 300, 256 << 10
		n := start()
		deaf, other := n.dial(), n.dial()
		other.do(array("SET", "big", strings.Repeat("x", size)), "OK")
		deaf.send(strings.Repeat("GET big\r\n", gets) + "SET done 1\r\n")
		other.await("CLIENT LIST", "omem=1")
		other.do("EXISTS done", "0")
		each := len(fmt.Sprintf("$%d\r\n\r\n", size)) + size
		if _, err := io.CopyN(io.Discard, deaf.reader, int64(gets*each)); err != nil {
			t.Fatal(err)
		}
		deaf.want("OK")
	})
}

func TestMillionArguments(t *testing.T) {
	overBothPaths(t, func(t *testing.T, start func(...string) *node) {
		start().dial().do(array(append([]string{"RPUSH", "q"}, slices.Repeat([]string{"e"}, 1_000_000)...)...), "1000000")
	})
}

func TestAnnouncedSizeTakesNoMemory(t *testing.T) {
	overBothPaths(t, func(t *testing.T, start func(...string) *node) {
		n := start()
		n.dial().send("*16000000\r\n$500000000\r\nabc")
		observer := n.dial()
		observer.await("CLIENT LIST", "qbuf=26 qbuf-free=26 ")
	})
}

func TestLimits(t *testing.T) {
	overBothPaths(t, func(t *testing.T, start func(...string) *node) {
		n := start("--proto-max-bulk-len", "1mb", "--proto-max-arguments", "16", "--client-query-buffer-limit", "1mb",
			"--client-output-buffer-limit", "normal 2mb 0 0 pubsub 1mb 0 0")
		n.dial().do("PING\r\n*17", "PONG", "-ERR Protocol error: invalid multibulk length: it is above proto-max-arguments", "closed")
		n.dial().do("*1\r\n$1048577", "-ERR Protocol error: invalid bulk length: it is above proto-max-bulk-len", "closed")

		c := n.dial()
		c.send(strings.Repeat("a", 64<<10))
		c.want("-ERR Protocol error: too big inline request", "closed")
		c = n.dial()
		c.send("BLPOP q 0\r\n" + strings.Repeat("a", 1<<20+1))
		c.want("-ERR the input that waits to be executed is above client-query-buffer-limit", "closed")

		value := strings.Repeat("x", 900_000)
		c = n.dial()
		c.do(array("SET", "k", value), "OK")
		c.do("MGET k k k", "closed")

		deaf, publisher := n.dial(), n.dial()
		deaf.do("SUBSCRIBE news", `["subscribe"`)
		for publisher.ask(array("PUBLISH", "news", value)) == "1" {
		}
		publisher.await("INFO stats", "client_output_buffer_limit_disconnections:2")
	})
}

func TestMaxClients(t *testing.T) {
	overBothPaths(t, func(t *testing.T, start func(...string) *node) {
		n := start("--maxclients", "1")
		first := n.dial()
		first.do("PING", "PONG")
		n.dial().want("-ERR max number of clients reached", "closed")
		first.do("QUIT\r\nPING", "OK", "closed")
		n.dial().do("PING", "PONG")
	})
}

func TestIdleTimeoutSparesThoseWhoWait(t *testing.T) {
	n := startNode(t, t.TempDir(), "--timeout", "1")
	blocked, subscriber := n.dial(), n.dial()
	blocked.do("BLPOP q 0")
	subscriber.do("SUBSCRIBE c", `["subscribe"`)
	n.dial().want("closed")
	n.dial().do("RPUSH q x\r\nPUBLISH c m", "1", "1")
	blocked.want(`["q" "x"]`)
}

func TestCloseLeavesNothingBehind(t *testing.T) {
	overBothPaths(t, func(t *testing.T, start func(...string) *node) {
		before := runtime.NumGoroutine()
		n := start()
		c := n.dial()
		c.do("XADD s 1 f v\r\nBGSAVE\r\nBLPOP q 0", `"1-0"`, "Background saving started")
		if err := n.Close(); err != nil {
			t.Fatal(err)
		}
		c.want("closed")
		// A goroutine is still counted for a moment after it has said that it is done.
		for deadline := time.Now().Add(eventTimeout); runtime.NumGoroutine() > before; time.Sleep(time.Millisecond) {
			if time.Now().After(deadline) {
				stacks := make([]byte, 1<<20)
				t.Fatalf("goroutines are left:\n%s", stacks[:runtime.Stack(stacks, true)])
			}
		}
		startNode(t, n.dir).dial().do("XLEN s", "1")
	})
}
