package worker

import "sync"

// crew runs deliveries on as few goroutines as will do. While any delivery is waiting, one goroutine is on its way
// to take it, so none waits for another's handler. Quick handlers share a goroutine, and need no hand-off.
type crew struct {
	run     func(*Delivery)
	started func()        // is called when the last that was waiting has been taken
	idle    chan struct{} // wakes a goroutine that has run out of work, whose stack has grown already
	members sync.WaitGroup

	mu       sync.Mutex
	waiting  []*Delivery
	summoned bool // always, if any are waiting
	closed   bool
}

func newCrew(run func(*Delivery), started func()) *crew {
	return &crew{run: run, started: started, idle: make(chan struct{})}
}

func (c *crew) start(deliveries []*Delivery) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.waiting = append(c.waiting, deliveries...)
	c.summon()
}

func (c *crew) summon() {
	if c.summoned || len(c.waiting) == 0 {
		return
	}
	if c.summoned = true; !c.closed {
		select {
		case c.idle <- struct{}{}:
			return
		default:
		}
	}
	c.members.Go(c.serve)
}

func (c *crew) serve() {
	for open := true; open; _, open = <-c.idle {
		for d := c.take(true); d != nil; d = c.take(false) {
			c.run(d)
		}
	}
}

// take returns the next delivery, or nil. A goroutine that has been summoned says so, once.
func (c *crew) take(arriving bool) *Delivery {
	c.mu.Lock()
	defer c.mu.Unlock()
	if arriving {
		c.summoned = false
	}
	if len(c.waiting) == 0 {
		return nil
	}
	d := c.waiting[0]
	c.waiting[0], c.waiting = nil, c.waiting[1:]
	if c.summon(); len(c.waiting) == 0 {
		c.started()
	}
	return d
}

// stop returns when every delivery has been run.
func (c *crew) stop() {
	c.mu.Lock()
	c.closed = true
	close(c.idle)
	c.mu.Unlock()
	c.members.Wait()
}
