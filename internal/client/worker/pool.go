package worker

import "sync"

// pool runs deliveries on as few goroutines as will do. Quick handlers share a goroutine, and need no hand-off.
//
// The invariant is that while any delivery is waiting, one goroutine has been woken or started for it and has not yet
// called take. waking says so. start and take both call wake under the lock, so whoever takes a delivery and leaves
// others behind first calls the next goroutine. Without that, a delivery could wait behind another's slow handler.
type pool struct {
	run        func(*Delivery)
	started    func()        // is called when the last that was waiting has been taken
	idle       chan struct{} // wakes a goroutine that has run out of work, whose stack has grown already
	goroutines sync.WaitGroup

	mu      sync.Mutex
	waiting []*Delivery
	waking  bool
	closed  bool
}

func newPool(run func(*Delivery), started func()) *pool {
	return &pool{run: run, started: started, idle: make(chan struct{})}
}

func (p *pool) start(deliveries []*Delivery) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.waiting = append(p.waiting, deliveries...)
	p.wake()
}

func (p *pool) wake() {
	if p.waking || len(p.waiting) == 0 {
		return
	}
	p.waking = true
	if !p.closed {
		select {
		case p.idle <- struct{}{}:
			return
		default:
		}
	}
	p.goroutines.Go(p.serve)
}

func (p *pool) serve() {
	for {
		for d := p.take(true); d != nil; d = p.take(false) {
			p.run(d)
		}
		if _, open := <-p.idle; !open {
			return
		}
	}
}

// take returns the next delivery, or nil. justWoken is true in a goroutine's first call after it was woken or started.
func (p *pool) take(justWoken bool) *Delivery {
	p.mu.Lock()
	defer p.mu.Unlock()
	if justWoken {
		p.waking = false
	}
	if len(p.waiting) == 0 {
		return nil
	}
	d := p.waiting[0]
	p.waiting[0] = nil
	p.waiting = p.waiting[1:]
	p.wake()
	if len(p.waiting) == 0 {
		p.started()
	}
	return d
}

// stop returns when every delivery has been run.
func (p *pool) stop() {
	p.mu.Lock()
	p.closed = true
	close(p.idle)
	p.mu.Unlock()
	p.goroutines.Wait()
}
