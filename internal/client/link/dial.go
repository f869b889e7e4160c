package link

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// headStart is how long the application's dialer has before the members are asked instead.
	headStart = 500 * time.Millisecond
	// searchTime bounds a search for the primary, in which each member is asked again every searchPause.
	searchTime  = 2 * time.Second
	searchPause = 200 * time.Millisecond
)

// dialed is the outcome of a call of the application's dialer.
type dialed struct {
	conn net.Conn
	err  error
}

// dial connects to the primary. It prefers the application's dialer, unless there has just been trouble.
func (l *Link) dial(ctx context.Context) (net.Conn, error) {
	if !l.mayDialMembers() {
		return l.dialAsParent(ctx)
	}
	if !l.route.bypassing() {
		brief, cancel := context.WithTimeout(ctx, headStart)
		defer cancel()
		if conn, err := l.dialAsParent(brief); err == nil {
			return conn, nil
		}
	}
	if primary, err := l.findPrimary(ctx); err == nil {
		return l.dialMember(ctx, primary)
	}
	brief, cancel := context.WithTimeout(ctx, searchTime) // All the members may have been replaced.
	defer cancel()
	return l.dialAsParent(brief)
}

// mayDialMembers keeps a password off the open network, where a dialer of the application's own may have hidden it in a tunnel.
func (l *Link) mayDialMembers() bool {
	o := l.parent.Options()
	secretless := o.Password == "" && o.CredentialsProvider == nil && o.CredentialsProviderContext == nil && o.StreamingCredentialsProvider == nil
	l.route.mu.Lock()
	defer l.route.mu.Unlock()
	return l.route.group.members != nil && (l.route.plainTCP || o.TLSConfig != nil || secretless)
}

// dialAsParent calls the application's dialer. That of a failover client gives up a Sentinel that hangs only
// if its context outlasts all its timeouts, which take most of a minute. So the call goes on after ctx has ended.
func (l *Link) dialAsParent(ctx context.Context) (net.Conn, error) {
	o, outcome := l.parent.Options(), make(chan dialed, 1)
	if o.Addr != failoverAddr {
		return o.Dialer(ctx, o.Network, o.Addr)
	}
	go func() {
		conn, err := o.Dialer(context.WithoutCancel(ctx), o.Network, o.Addr)
		outcome <- dialed{conn, err}
	}()
	select {
	case d := <-outcome:
		if _, plain := d.conn.(*net.TCPConn); plain {
			l.route.update(func() { l.route.plainTCP = true })
		}
		return d.conn, unmask(d.err)
	case <-ctx.Done():
		l.route.update(func() { l.route.stuckDials++ })
		go l.discard(outcome)
		return nil, &net.OpError{Op: "dial", Net: o.Network, Err: errors.New("no Sentinel has named a primary in time")}
	}
}

func (l *Link) discard(outcome <-chan dialed) {
	if d := <-outcome; d.err == nil {
		_ = d.conn.Close() // Nothing has been written.
	}
	l.route.update(func() { l.route.stuckDials-- })
}

// bypass turns from the application's client, and meanwhile has it drop its Sentinel if that hangs.
func (l *Link) bypass() {
	already := l.route.bypassing()
	l.route.prolongBypass()
	l.route.troubles.Add(1)
	if !already && l.parent.Options().Addr == failoverAddr {
		go l.tryParentDialer()
	}
}

func (l *Link) tryParentDialer() {
	ctx, cancel := context.WithTimeout(context.Background(), poolTime)
	defer cancel()
	if conn, err := l.dialAsParent(ctx); err == nil {
		_ = conn.Close() // Nothing has been written.
	}
}

// learnEarly asks for the members while all is well. Once the client's Sentinel hangs there may be nobody to ask.
// If it hangs already, a connection that the application has made may still lead to one, and pipelines have a pool apart.
func (l *Link) learnEarly() {
	ctx, cancel := context.WithTimeout(context.Background(), poolTime)
	defer cancel()
	var asking sync.WaitGroup
	asking.Go(func() { l.route.learn(l.parent.WithTimeout(poolTime).Do(ctx, hello...)) })
	asking.Go(func() { l.route.learn(l.Send(ctx, hello)[0]) })
	l.tryParentDialer()
	asking.Wait()
}

func (l *Link) dialMember(ctx context.Context, addr string) (net.Conn, error) {
	if config := l.parent.Options().TLSConfig; config != nil {
		return (&tls.Dialer{Config: config}).DialContext(ctx, "tcp", addr)
	}
	return new(net.Dialer).DialContext(ctx, "tcp", addr)
}

// greeting is a member's reply to HELLO.
type greeting struct {
	addr  string
	hello *redis.Cmd
}

// findPrimary asks all the members at once, so that one which hangs delays nothing, and goes on through an election.
func (l *Link) findPrimary(ctx context.Context) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, searchTime)
	defer cancel()
	greetings, asking := make(chan greeting), map[string]bool{}
	askAll := func() {
		group, _ := l.route.known()
		for _, addr := range group.members {
			if !asking[addr] {
				asking[addr] = true
				go l.greet(ctx, addr, greetings)
			}
		}
	}
	again := time.NewTicker(searchPause)
	defer again.Stop()
	askAll()
	for heard := false; heard || len(asking) > 0; {
		select {
		case g := <-greetings:
			delete(asking, g.addr)
			group, _ := l.route.known()
			if !group.is(membershipOf(g.hello)) {
				continue
			}
			l.route.learn(g.hello)
			if isPrimary(g.hello) {
				l.route.update(func() { l.route.primary = g.addr })
				return g.addr, nil
			}
			heard = true
			if group.id == "" { // It was the seed, and has named the others.
				askAll()
			}
		case <-again.C:
			askAll()
		case <-ctx.Done():
			return "", ErrNoPrimary
		}
	}
	return "", ErrNoPrimary
}

func (l *Link) greet(ctx context.Context, addr string, greetings chan<- greeting) {
	select {
	case greetings <- greeting{addr, l.sayHello(ctx, addr)}:
	case <-ctx.Done():
	}
}

// sayHello makes the connection itself, since go-redis would log each failure to reach a member that is down.
func (l *Link) sayHello(ctx context.Context, addr string) *redis.Cmd {
	conn, err := l.dialMember(ctx, addr)
	if err != nil {
		return Failed(1, err)[0]
	}
	hangUp := func() { _ = conn.Close() } // which interrupts a read
	defer hangUp()
	defer context.AfterFunc(ctx, hangUp)()
	client := redis.NewClient(l.options(func(context.Context) (net.Conn, error) { return conn, nil }))
	defer func() { _ = client.Close() }()
	return send(ctx, client.Pipeline(), hello)[0]
}

// deposed reports whether the group has a primary other than the one that a connection was made to.
// If that was not known, it says so once: the next connection will know.
func (l *Link) deposed(node string) bool {
	if !l.mayDialMembers() {
		return false
	}
	primary, err := l.findPrimary(context.Background())
	return err == nil && primary != node
}
