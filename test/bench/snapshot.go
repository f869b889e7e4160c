package main

import (
	"bytes"
	cryptorand "crypto/rand"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

// JetStream has no part here: it keeps no data set in memory, and so takes no snapshot of one.
func init() {
	figures := func(stall, memory targets) []figure {
		return []figure{
			{"longest stall ms", stall}, {unit: "the same, no snapshot"},
			{unit: "peak MiB"}, {"times that without", memory},
			{unit: "snapshot seconds"}, {unit: "requests/s during it"},
		}
	}
	bounded := figures(targets{redisAlways: atMost(0.25)}, targets{itself: atMost(1.25)})
	register("snapshot/2-gb", besideBothRedis(dataSet{2_000_000, 1000}.snapshot, bounded...))
	register("snapshot/200-mb", besideRedis(dataSet{200_000, 1000}.snapshot, figures(nil, nil)...))
	register("small-values/snapshot-2-gb", besideRedis(dataSet{12_000_000, len(payload)}.snapshot, bounded...))
}

// A dataSet is strings, since a stream of that size would not stay in Millrace's memory.
type dataSet struct{ keys, valueBytes int }

const (
	mixedClients = 50
	writePercent = 80
	keyDigits    = 12
)

func numberedKey(i int) string { return fmt.Sprintf("key:%0*d", keyDigits, i) }

// snapshot runs one load first without a snapshot and then through one, which in both servers replaces the log.
func (d dataSet) snapshot(t *trial, server *harness.Server) []float64 {
	observer, keys, value := server.Client(), t.scaled(d.keys), make([]byte, d.valueBytes)
	observer.Must("CONFIG", "SET", "auto-aof-rewrite-percentage", "0") // or there would be no time without one
	_, _ = cryptorand.Read(value)                                      // so that Redis cannot compress it away
	text := string(value)
	fill(t, server, keys, func(i int) []string { return []string{"SET", numberedKey(i), text} })

	m := &mixedLoad{crew: newCrew(t), server: server.Process}
	for range mixedClients {
		conn := m.dial(server).Conn
		m.launch(func() error { return m.client(conn, keys, text) })
	}
	m.watchFor(time.Second) // to warm up
	without := m.watchFor(6 * time.Second)

	snapshots := infoNumber(t, observer, "aof_rewrites")
	start := time.Now()
	observer.Must("BGREWRITEAOF")
	during := m.watch(func() bool { return observer.Info("aof_rewrite_in_progress") == "0" })
	seconds := time.Since(start).Seconds()
	after := m.watchFor(time.Second) // the old log is still being deleted
	m.disband()

	t.expectCount(int64(infoNumber(t, observer, "aof_rewrites")-snapshots), 1, "snapshots")
	if status := observer.Info("aof_last_bgrewrite_status"); status != "ok" {
		t.Fatalf("the snapshot's status is %s", status)
	}
	t.expectCount(observer.Must("DBSIZE").Int, keys, "keys")
	peak := max(during.peakBytes, after.peakBytes)
	return []float64{
		millis(max(during.stall, after.stall)), millis(without.stall),
		peak / mebibyte, peak / without.peakBytes,
		seconds, float64(during.requests) / seconds,
	}
}

// A mixedLoad is clients that each SET or GET a random key, and wait for the reply.
type mixedLoad struct {
	*crew
	server   *harness.Process
	requests atomic.Int64
	stall    atomic.Int64 // the longest wait for a reply
}

// client allocates nothing as it goes, so that no collection here is taken for a stall.
func (m *mixedLoad) client(conn net.Conn, keys int, value string) error {
	set, get := newExchange("+OK\r\n", "SET", numberedKey(0), value), newExchange("$"+strconv.Itoa(len(value))+"\r\n"+value+"\r\n", "GET", numberedKey(0))
	buffer := make([]byte, len(get.reply))
	for {
		e := get
		if rand.IntN(100) < writePercent {
			e = set
		}
		for i, key := keyDigits-1, rand.IntN(keys); i >= 0; i, key = i-1, key/10 {
			e.digits[i] = '0' + byte(key%10)
		}
		start, reply := time.Now(), buffer[:len(e.reply)]
		if _, err := conn.Write(e.request); err != nil {
			return err
		}
		if _, err := io.ReadFull(conn, reply); err != nil {
			return err
		}
		wait := int64(time.Since(start))
		for longest := m.stall.Load(); wait > longest && !m.stall.CompareAndSwap(longest, wait); {
			longest = m.stall.Load()
		}
		if string(reply) != e.reply {
			return fmt.Errorf("unexpected reply %.40q", reply)
		}
		m.requests.Add(1)
	}
}

type keyedExchange struct {
	request []byte
	digits  []byte // of the key, within request
	reply   string
}

func newExchange(reply string, command ...string) keyedExchange {
	var w resp.Writer
	w.Strings(command...)
	_, digits, _ := bytes.Cut(w.Bytes(), []byte("key:"))
	return keyedExchange{w.Bytes(), digits[:keyDigits], reply}
}

// A period is what was seen of a stretch of the load.
type period struct {
	requests  int64
	stall     time.Duration
	peakBytes float64
}

// watch covers the requests that were answered since the last watch, and samples memory until done.
func (m *mixedLoad) watch(done func() bool) (p period) {
	for over := false; !over; over = done() {
		time.Sleep(m.t.scaledTime(250 * time.Millisecond))
		m.t.check(m.fault())
		p.peakBytes = max(p.peakBytes, familyBytes(m.t, m.server))
	}
	p.requests, p.stall = m.requests.Swap(0), time.Duration(m.stall.Swap(0))
	return p
}

func (m *mixedLoad) watchFor(d time.Duration) period {
	end := time.Now().Add(m.t.scaledTime(d))
	return m.watch(func() bool { return time.Now().After(end) })
}
