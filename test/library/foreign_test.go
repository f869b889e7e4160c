//go:build external

package library

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/queue"
	"github.com/millrace-mq/millrace/test/internal/harness"
)

type email struct {
	To string `json:"to"`
}

func TestForeignWorkers(t *testing.T) {
	for folder := range foreignWorkers {
		t.Run(folder, func(t *testing.T) {
			broker := harness.StartMillrace(t)
			emails := queue.New[email](closing(t, redis.NewClient(&redis.Options{Addr: broker.Addr()})), "emails")
			ids, err := emails.PublishBatch(t.Context(), []email{{"nobody"}, {"ann@example.com"}})
			if err != nil {
				t.Fatal(err)
			}

			worker, observer := startForeignWorker(t, folder, "redis://"+broker.Addr()), broker.Client()
			worker.Await(`(?s)(failed: .*){3}`)
			worker.Await(`sent to`)
			harness.Eventually(t, "both jobs to be settled", func() bool { return observer.Must("XPENDING", "emails", "workers").Items[0].Int == 0 })
			worker.Kill()

			if out := worker.Output(); strings.Count(out, "failed: ") != 3 || strings.Count(out, "sent to ann@example.com") != 1 {
				t.Errorf("want three failures and one email sent, not:\n%s", out)
			}
			var letters []queue.DeadLetter[email]
			for letter, err := range emails.DeadLetters(t.Context()) {
				if err != nil {
					t.Fatal(err)
				}
				letters = append(letters, letter)
			}
			if len(letters) != 1 || letters[0].ID != ids[0] || letters[0].Attempt != 3 || letters[0].Reason != "bad address: nobody" {
				t.Errorf("the dead letters are %+v", letters)
			}
		})
	}
}

func TestForeignWorkerPastItsDeadlineSparesTheNextConsumer(t *testing.T) {
	for folder := range foreignWorkers {
		t.Run(folder, func(t *testing.T) {
			r := startRelayedWorker(t, folder, "")
			read := r.holdNext("XREADGROUP")
			// The worker has set its policy by now. This spares the test its 30 seconds.
			r.broker.Must("XGROUP", "POLICY", "emails", "workers", "ACKWAIT", "100")
			r.pass(read)
			late := r.holdNext("XNACK")
			harness.Eventually(t, "the deadline to pass", func() bool { return r.delivery().consumer == "" })
			r.broker.Must("XGROUP", "POLICY", "emails", "workers", "ACKWAIT", "600000")
			r.broker.Must("XREADGROUP", "GROUP", "workers", "next", "BLOCK", "0", "STREAMS", "emails", ">")

			r.pass(late)
			r.holdNext("XREADGROUP")
			if got, want := r.delivery(), (delivery{"next", 2}); got != want {
				t.Errorf("after %q the delivery is %+v, want %+v", late, got, want)
			}
		})
	}
}

func TestForeignWorkerResendsXNACKWithoutFailingItsNextDelivery(t *testing.T) {
	// With these options a client gives up on a reply, and sends the command again on a new connection.
	resending := map[string]string{"python": "?socket_timeout=5&retry_on_timeout=true", "node": "?socketTimeout=5000"}
	for folder := range foreignWorkers {
		t.Run(folder, func(t *testing.T) {
			t.Parallel()
			r := startRelayedWorker(t, folder, resending[folder])
			first := r.holdNext("XNACK")
			if failed := r.broker.Must(first...).Int; failed != 1 { // The worker never gets this reply.
				t.Fatalf("%q failed %d deliveries, want 1", first, failed)
			}
			resent := r.holdNext("XNACK")
			if !slices.Equal(resent, first) {
				t.Fatalf("the client sent %q, want %q again", resent, first)
			}
			r.pass(resent)

			second := r.holdNext("XNACK")
			held := r.delivery()
			if held.consumer == "" || held.attempt != 2 {
				t.Fatalf("the delivery is %+v, want the second attempt in flight", held)
			}
			// A command on a connection that the client has given up can also arrive after the one that replaced it.
			r.broker.Must(first...)
			if got := r.delivery(); got != held {
				t.Fatalf("a late copy of %q changed the delivery from %+v to %+v", first, held, got)
			}
			if consumers := r.broker.Must("XINFO", "CONSUMERS", "emails", "workers"); len(consumers.Items) != 1 {
				t.Errorf("the worker has left consumers behind: %s", harness.Render(consumers))
			}
			if failed := r.broker.Must(second...).Int; failed != 1 {
				t.Errorf("%q failed %d deliveries, want 1", second, failed)
			}
		})
	}
}

func startForeignWorker(t *testing.T, folder, url string) *harness.Process {
	root, program := harness.Root(t), foreignWorkers[folder]
	cmd := exec.Command(program[0], program[1:]...)
	cmd.Dir = filepath.Join(root, "examples", folder)
	cmd.Env = append(os.Environ(), "REDIS_URL="+url, "NODE_PATH="+filepath.Join(root, "test", "node_modules"))
	return harness.Spawn(t, cmd)
}

// relay passes a worker's commands to the broker one at a time, so that a test decides when each arrives.
// All go over one connection, which the test shares, as with a pool or a multiplexing proxy.
// The broker then cannot tell by the connection whom an XNACK speaks for, and only the worker's own guard is left.
type relay struct {
	t              *testing.T
	listener       *net.TCPListener
	worker, broker *harness.Client
}

// startRelayedWorker starts a broker with one job that always fails, and a worker whose URL ends in query.
func startRelayedWorker(t *testing.T, folder, query string) *relay {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	r := &relay{t: t, listener: listener, broker: harness.StartMillrace(t).Client()}
	r.broker.Must("XADD", "emails", "*", "payload", `{"to": "nobody"}`)
	startForeignWorker(t, folder, "redis://"+listener.Addr().String()+query)
	r.accept()
	return r
}

func (r *relay) accept() {
	if err := r.listener.SetDeadline(time.Now().Add(harness.Patience)); err != nil {
		r.t.Fatal(err)
	}
	conn, err := r.listener.Accept()
	if err != nil {
		r.t.Fatalf("the worker did not connect: %v", err)
	}
	r.worker = harness.NewClient(r.t, conn)
}

// holdNext passes commands on until the worker sends the named one, which it returns instead.
func (r *relay) holdNext(name string) []string {
	r.t.Helper()
	for deadline := time.Now().Add(harness.Patience); time.Now().Before(deadline); {
		command, err := r.worker.Receive()
		if err != nil { // The client has given up this connection.
			r.accept()
			continue
		}
		var words []string
		for _, word := range command.Items {
			words = append(words, string(word.Text))
		}
		if strings.EqualFold(words[0], name) {
			return words
		}
		r.pass(words)
	}
	r.t.Fatalf("the worker sent no %s", name)
	return nil
}

// pass runs a command on the broker, and gives the worker the reply.
func (r *relay) pass(command []string) {
	r.t.Helper()
	if err := r.broker.Send(command); err != nil {
		r.t.Fatal(err)
	}
	_, reply, err := r.broker.ReceiveRaw()
	if err != nil {
		r.t.Fatal(err)
	}
	if _, err := r.worker.Conn.Write(reply); err != nil {
		r.t.Fatal(err)
	}
}

type delivery struct {
	consumer string // empty while the job waits for a retry
	attempt  int64
}

// delivery tells who has the job.
func (r *relay) delivery() delivery {
	r.t.Helper()
	pending := r.broker.Must("XPENDING", "emails", "workers", "-", "+", "1").Items
	if len(pending) == 0 {
		r.t.Fatal("the job is not pending")
	}
	return delivery{consumer: string(pending[0].Items[1].Text), attempt: pending[0].Items[3].Int}
}
