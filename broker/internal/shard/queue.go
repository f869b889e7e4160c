package shard

// clientQueue is clients in the order in which they were added, each at most once.
// A client that has closed stays in it, so whoever drains it must allow for that.
type clientQueue struct {
	clients []*client
	spare   []*client // the memory of the last drain, for the next
}

// queueMembership says which of the shard's queues a client is in, so that adding needs no search.
type queueMembership struct{ runnable, fresh, held bool }

func (s *Shard) queueRunnable(c *client) { s.runnable.add(c, &c.queued.runnable) }

func (s *Shard) queueFresh(c *client) { s.output.fresh.add(c, &c.queued.fresh) }

func (s *Shard) queueHeld(c *client) { s.output.held.add(c, &c.queued.held) }

func (q *clientQueue) add(c *client, member *bool) {
	if !*member {
		*member = true
		q.clients = append(q.clients, c)
	}
}

func (q *clientQueue) empty() bool { return len(q.clients) == 0 }

// drain empties the queue, and calls serve for each client that was in it.
// serve must clear the client's membership first, and may then add it again, for the next drain.
func (q *clientQueue) drain(serve func(*client)) {
	taken := q.clients
	q.clients = q.spare[:0]
	for _, c := range taken {
		serve(c)
	}
	clear(taken)
	q.spare = taken
}
