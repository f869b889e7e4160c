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

// dial connects to the primary. It prefers the application's dialer, unless that is being bypassed.
func (l *Link) dial(ctx context.Context) (net.Conn, error) {
	if !l.mayDialMembers() {
		return l.dialAsParent(ctx)
	}
	if !l.route.bypassing() {
		bounded, cancel := context.WithTimeout(ctx, headStart)
		defer cancel()
		if conn, err := l.dialAsParent(bounded); err == nil {
			return conn, nil
		}
	}
	if primary, err := l.findPrimary(ctx); err == nil {
		return l.dialMember(ctx, primary)
	}
	bounded, cancel := context.WithTimeout(ctx, searchTime) // All the members may have been replaced.
	defer cancel()
	return l.dialAsParent(bounded)
}

// mayDialMembers reports whether the Raft group's members are known, and it is safe to connect to them without the application's
// dialer. That dialer may lead through a tunnel, and a password must not then be sent over plain TCP instead.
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
	o := l.parent.Options()
	if o.Addr != failoverAddr {
		return o.Dialer(ctx, o.Network, o.Addr)
	}
	outcome := make(chan dialed, 1)
	go func() {
		conn, err := o.Dialer(context.WithoutCancel(ctx), o.Network, o.Addr)
		outcome <- dialed{conn, err}
	}()
	select {
	case d := <-outcome:
		if _, plain := d.conn.(*net.TCPConn); plain {
			l.route.update(func() { l.route.plainTCP = true })
		}
		return d.conn, fixSentinelError(d.err)
	case <-ctx.Done():
		l.route.update(func() { l.route.stuckDials++ })
		go l.discard(outcome)
		return nil, &net.OpError{Op: "dial", Net: o.Network, Err: errors.New("no Sentinel has named a primary in time")}
	}
}

// discard waits for a dial that has been given up, and closes its connection.
func (l *Link) discard(outcome <-chan dialed) {
	if d := <-outcome; d.err == nil {
		_ = d.conn.Close() // Nothing has been written.
	}
	l.route.update(func() { l.route.stuckDials-- })
}

// bypass sends commands round the application's client for bypassTime.
// Meanwhile it calls a failover client's dialer once, which makes that client drop a Sentinel that hangs.
func (l *Link) bypass() {
	already := l.route.bypassing()
	l.route.prolongBypass()
	l.route.bypasses.Add(1)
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

// discoverMembers asks for the members as soon as a link is made: once the client's Sentinel hangs there may be nobody to ask.
// In case it hangs already, it asks through both of the client's pools, that for single commands and that for pipelines,
// since either may still have a connection to a live member.
func (l *Link) discoverMembers() {
	ctx, cancel := context.WithTimeout(context.Background(), poolTime)
	defer cancel()
	var asking sync.WaitGroup
	asking.Go(func() { l.route.setMembers(l.parent.WithTimeout(poolTime).Do(ctx, hello...)) })
	asking.Go(func() { l.route.setMembers(l.Send(ctx, hello)[0]) })
	l.tryParentDialer()
	asking.Wait()
}

func (l *Link) dialMember(ctx context.Context, addr string) (net.Conn, error) {
	if config := l.parent.Options().TLSConfig; config != nil {
		return (&tls.Dialer{Config: config}).DialContext(ctx, "tcp", addr)
	}
	return new(net.Dialer).DialContext(ctx, "tcp", addr)
}

// helloReply is a member's reply to HELLO.
type helloReply struct {
	addr  string
	hello *redis.Cmd
}

// findPrimary asks all the members at once, so that one which hangs delays nothing, and goes on through an election.
func (l *Link) findPrimary(ctx context.Context) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, searchTime)
	defer cancel()
	replies := make(chan helloReply)
	asking := map[string]bool{} // the members whose reply is awaited
	askAll := func() {
		group, _ := l.route.known()
		for _, addr := range group.members {
			if !asking[addr] {
				asking[addr] = true
				go l.askMember(ctx, addr, replies)
			}
		}
	}
	again := time.NewTicker(searchPause)
	defer again.Stop()
	askAll()
	// If no member of the group answers at all, there is no election to wait for.
	for heard := false; heard || len(asking) > 0; {
		select {
		case reply := <-replies:
			delete(asking, reply.addr)
			group, _ := l.route.known()
			if !group.is(raftGroupOf(reply.hello)) {
				continue
			}
			l.route.setMembers(reply.hello)
			if isPrimary(reply.hello) {
				l.route.update(func() { l.route.primary = reply.addr })
				return reply.addr, nil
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

func (l *Link) askMember(ctx context.Context, addr string, replies chan<- helloReply) {
	select {
	case replies <- helloReply{addr, l.sendHello(ctx, addr)}:
	case <-ctx.Done():
	}
}

// sendHello makes the connection itself, since go-redis would log each failure to reach a member that is down.
func (l *Link) sendHello(ctx context.Context, addr string) *redis.Cmd {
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

// isReplaced reports whether the group has a primary other than node, to which a connection was made. If the primary was not
// known then, node is "" and the answer is true. That happens only once, since the search records the primary for the next connection.
func (l *Link) isReplaced(node string) bool {
	if !l.mayDialMembers() {
		return false
	}
	primary, err := l.findPrimary(context.Background())
	return err == nil && primary != node
}
