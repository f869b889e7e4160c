package server

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/broker/internal/config"
	"github.com/millrace-mq/millrace/broker/internal/shard"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

// twoShards starts a process, gives it a second shard on a port and a disk of its own, and returns the addresses of both.
func twoShards(t *testing.T) (s *Server, first, second string) {
	t.Helper()
	cfg, err := config.Load(config.Source{Args: []string{"--port", "auto", "--http-port", "0"}})
	noError(t, err)
	noNetwork := func(context.Context, *settings.Values, string) (net.Conn, error) { return nil, net.ErrClosed }
	s, err = Open(t.Context(), Options{Config: cfg, Logger: slog.New(slog.DiscardHandler), Level: new(slog.LevelVar), FS: disktest.New(), Dial: noNetwork})
	noError(t, err)

	source := func() *settings.Values { return cfg.Values } // Its port is still "auto".
	other, err := shard.Listen(shard.Options{
		Settings: func() *settings.Values { return source() },
		Users:    s.users, Clients: &s.clients, Logger: s.log, Dial: noNetwork, FS: disktest.New(),
	})
	noError(t, err)
	source = s.Settings
	table, err := other.Load(t.Context())
	noError(t, err)
	table.Add(s.infoModule(other))
	table.Add(s.configModule(other))
	other.Accept(nil)

	ended := make(chan error)
	go func() { ended <- s.Run() }()
	go func() { ended <- other.ShutDown(other.Serve()) }()
	t.Cleanup(func() {
		s.Stop()
		other.Stop()
		noError(t, <-ended)
		noError(t, <-ended)
		s.Close()
		other.Close()
	})
	return s, s.Addr(), other.Addr()
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// connection is one connection, which is not made again if the broker closes it.
type connection struct {
	t    *testing.T
	conn *redis.Conn
}

func dial(t *testing.T, addr string) connection {
	client := redis.NewClient(&redis.Options{Addr: addr, Protocol: 2, MaxRetries: -1, ReadTimeout: time.Minute})
	t.Cleanup(func() { _ = client.Close() })
	return connection{t, client.Conn()}
}

// expect sends a command, and checks that its reply or error holds want.
func (c connection) expect(line, want string) {
	c.t.Helper()
	var args []any
	for word := range strings.FieldsSeq(line) {
		args = append(args, word)
	}
	if got := fmt.Sprint(c.conn.Do(c.t.Context(), args...).Result()); !strings.Contains(got, want) {
		c.t.Errorf("%s: got %.300q, want %q", line, got, want)
	}
}

func TestASettingHoldsOnEveryShardOnceItsReplyIsSent(t *testing.T) {
	s, first, second := twoShards(t)
	a, b := dial(t, first), dial(t, second)
	before := s.Settings()
	b.expect("SET k v", "OK")
	a.expect("CONFIG SET maxmemory 1", "OK")
	b.expect("SET k v", "OOM")
	b.expect("CONFIG SET maxmemory 0 timeout 100", "OK")
	a.expect("SET k v", "OK")
	if before.Timeout != 0 || s.Settings().Timeout != 100*time.Second {
		t.Errorf("timeout is %v in the earlier settings, and %v in the present ones", before.Timeout, s.Settings().Timeout)
	}
}

func TestAChangeHoldsForTheRestOfItsTransaction(t *testing.T) {
	_, first, _ := twoShards(t)
	c := dial(t, first)
	c.expect("MULTI", "OK")
	for _, line := range []string{"CONFIG SET timeout 7 requirepass secret", "CONFIG GET timeout", "AUTH secret", "ACL SETUSER default -get", "GET k"} {
		c.expect(line, "QUEUED")
	}
	c.expect("EXEC", "[OK [timeout 7] OK OK NOPERM")
}

func TestAShardKeepsItsOwnPortAndPrimary(t *testing.T) {
	_, first, second := twoShards(t)
	a, b := dial(t, first), dial(t, second)
	host, firstPort, _ := net.SplitHostPort(first)
	_, secondPort, _ := net.SplitHostPort(second)
	primary := host + " " + firstPort
	b.expect("REPLICAOF "+primary, "OK")
	a.expect("CONFIG SET timeout 100", "OK")
	b.expect("CONFIG SET timeout 200", "OK")
	a.expect("CONFIG GET replicaof", "[replicaof ]")
	a.expect("CONFIG GET port", firstPort)
	b.expect("CONFIG GET replicaof", primary)
	b.expect("CONFIG GET port", secondPort)

	// A replica needs its log. It refuses its own client, and takes the rest of what another shard's client has set.
	b.expect("CONFIG SET appendonly no timeout 300", "CONFIG SET failed")
	a.expect("CONFIG GET timeout", "[timeout 200]")
	a.expect("CONFIG SET appendonly no timeout 400", "OK")
	b.expect("CONFIG GET appendonly", "[appendonly yes]")
	b.expect("CONFIG GET timeout", "[timeout 400]")
}

func TestUsersAreSharedByAllShards(t *testing.T) {
	_, first, second := twoShards(t)
	admin, ann := dial(t, first), dial(t, second)
	admin.expect("ACL SETUSER ann on >secret ~* +@all -set", "OK")
	ann.expect("AUTH ann secret", "OK")
	ann.expect("SET k v", "NOPERM")
	admin.expect("ACL LOG", "object set username ann")
	admin.expect("ACL SETUSER ann +set", "OK")
	ann.expect("SET k v", "OK")

	// A user of the same name is another user, even for a shard that never saw the old one gone.
	admin.expect("MULTI", "OK")
	admin.expect("ACL DELUSER ann", "QUEUED")
	admin.expect("ACL SETUSER ann on >other ~* +@all", "QUEUED")
	admin.expect("EXEC", "[1 OK]")
	if reply, err := ann.conn.Ping(t.Context()).Result(); err == nil {
		t.Errorf("the deleted user's connection was told %q", reply)
	}
}

func TestMaxClientsCountsAllShards(t *testing.T) {
	_, first, second := twoShards(t)
	dial(t, first).expect("CONFIG SET maxclients 2", "OK")
	dial(t, second).expect("PING", "PONG")
	third, err := net.Dial("tcp", second)
	noError(t, err)
	defer func() { _ = third.Close() }()
	noError(t, third.SetDeadline(time.Now().Add(time.Minute)))
	reply := make([]byte, 100)
	if n, err := third.Read(reply); !strings.Contains(string(reply[:n]), "max number of clients") {
		t.Errorf("got %q and %v", reply[:n], err)
	}
}

// Under the race detector, this also shows that no published value is written to.
func TestConcurrentChangesAreWholeAndNoneIsLost(t *testing.T) {
	const rounds = 100
	s, first, second := twoShards(t)
	dial(t, first).expect("CONFIG SET slowlog-max-len 0 metrics-limit 0", "OK")
	dial(t, first).expect("ACL SETUSER web on >secret", "OK")

	ctx, stopReaders := context.WithCancel(t.Context())
	var readers, writers sync.WaitGroup
	for range 3 {
		readers.Go(func() {
			for ctx.Err() == nil {
				caller, err := s.Admit(Request{Addr: "127.0.0.1:1", Login: &Login{"web", "secret"}})
				if err != nil {
					t.Error(err)
					return
				}
				if v := caller.Settings; v.SlowlogMaxLen != v.MetricsLimit || caller.MayInfo != caller.MayScan {
					t.Errorf("saw half of a change: %d and %d, %t and %t", v.SlowlogMaxLen, v.MetricsLimit, caller.MayInfo, caller.MayScan)
					return
				}
				time.Sleep(50 * time.Microsecond)
			}
		})
	}
	for addr, own := range map[string]string{first: "lfu-log-factor", second: "replica-priority"} {
		c := dial(t, addr)
		writers.Go(func() {
			for i := range rounds {
				n := strconv.Itoa(i)
				c.expect("CONFIG SET slowlog-max-len "+n+" metrics-limit "+n+" "+own+" "+n, "OK")
				c.expect("CONFIG GET "+own, own+" "+n+"]")
				c.expect("ACL SETUSER web "+[]string{"+info +qscan", "-info -qscan"}[i%2], "OK")
				c.expect("ACL SETUSER "+own+n, "OK")
				c.expect("AUTH web wrong", "WRONGPASS")
				c.expect("ACL LOG 1", "username web")
				if _, err := s.Admit(Request{Addr: "127.0.0.1:1", Login: &Login{"web", "wrong"}}); err == nil {
					t.Error("a wrong password was admitted")
				}
			}
		})
	}
	writers.Wait()
	stopReaders()
	readers.Wait()

	if v := s.Settings(); v.LFULogFactor != rounds-1 || v.ReplicaPriority != rounds-1 {
		t.Errorf("the last changes gave %d and %d", v.LFULogFactor, v.ReplicaPriority)
	}
	if users := len(s.users.Declarations()); users != 2*rounds+1 {
		t.Errorf("there are %d users", users)
	}
	dial(t, second).expect("INFO stats", fmt.Sprintf("acl_access_denied_auth:%d\r", 4*rounds))
}
