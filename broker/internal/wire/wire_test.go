package wire

import (
	"io"
	"net"
	"testing"
	"time"
)

const eventTimeout = time.Minute

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// overBothPaths gives a test a poller, a connection of it that the test must close, and the peer.
func overBothPaths(t *testing.T, test func(*testing.T, *Poller[int], Conn, *net.TCPConn)) {
	for name, useEpoll := range map[string]bool{"epoll": true, "portable": false} {
		t.Run(name, func(t *testing.T) {
			l, err := net.Listen("tcp", "127.0.0.1:0")
			must(t, err)
			defer func() { _ = l.Close() }()
			p, err := NewPoller[int](useEpoll)
			must(t, err)
			peer, err := net.Dial("tcp", l.Addr().String())
			must(t, err)
			must(t, peer.SetDeadline(time.Now().Add(eventTimeout)))
			accepted, err := l.Accept()
			must(t, err)
			must(t, accepted.(*net.TCPConn).SetWriteBuffer(200<<10))
			conn, err := p.Adopt(accepted, 1)
			must(t, err)
			test(t, p, conn, peer.(*net.TCPConn))
			_ = peer.Close()
			p.Close()
		})
	}
}

func await(t *testing.T, p *Poller[int], wanted func(Event[int]) bool) {
	t.Helper()
	for deadline := time.Now().Add(eventTimeout); time.Now().Before(deadline); {
		events, err := p.Wait(nil, eventTimeout)
		must(t, err)
		if len(events) > 0 && wanted(events[0]) {
			return
		}
	}
	t.Fatal("the event did not come")
}

func readable(e Event[int]) bool { return e.Readable }

func TestOutputOutlivesACloseWithInputUnread(t *testing.T) {
	overBothPaths(t, func(t *testing.T, p *Poller[int], conn Conn, peer *net.TCPConn) {
		_, err := peer.Write(make([]byte, 4*firstInputBytes))
		must(t, err)
		await(t, p, readable)
		taken, err := conn.Write(make([]byte, maxOutputBytes)) // more than the peer's window
		must(t, err)
		conn.Close()
		if n, err := io.Copy(io.Discard, peer); n != int64(taken) || err != nil {
			t.Errorf("%d of %d bytes arrived, and then %v", n, taken, err)
		}
	})
}

func TestAResetIsReportedUntilReadingStops(t *testing.T) {
	overBothPaths(t, func(t *testing.T, p *Poller[int], conn Conn, peer *net.TCPConn) {
		defer conn.Close()
		must(t, peer.SetLinger(0))
		must(t, peer.Close())
		for range 2 {
			await(t, p, func(e Event[int]) bool { return e.Readable && e.HungUp })
		}
		if _, err := conn.Read(make([]byte, 1)); err == nil {
			t.Error("a read did not fail")
		}
		conn.StopReading()
		// A time that has passed is no wait at all, and not one without end.
		if events, err := p.Wait(nil, -time.Second); len(events) > 0 || err != nil {
			t.Errorf("got %v and %v", events, err)
		}
	})
}
