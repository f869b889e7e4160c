package peers

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

// A link from A to B is opened like this:
//
//	A to B   GROUP LINK <A> <version> <token>
//	           B to A, on a connection of its own:  GROUP VOUCH <B> <token>
//	           A to B:                              +OK
//	B to A   +<challenge> <proof>
//	A to B   +<proof>
//	B to A   +OK
//
// By calling back, B learns that A is whoever listens at a member's address. A proof is an HMAC-SHA256,
// under the group's secret, of the side that gives it and of all that has been said.
const (
	version       = "1"
	maxHandshakes = 64
)

var errSecret = errors.New("group-secret is not the same on both nodes")

func (w *Network) proof(words ...string) string {
	mac := hmac.New(sha256.New, []byte(w.options.Secret))
	mac.Write([]byte(strings.Join(words, " ")))
	return hex.EncodeToString(mac.Sum(nil))
}

func (w *Network) handshakeAsSender(l *link, to string) error {
	self := w.options.Node.Self
	token := rand.Text()
	w.mu.Lock()
	w.tokens[token] = to
	w.mu.Unlock()
	answer, err := l.exchange("GROUP LINK", self, version, token)
	w.mu.Lock()
	delete(w.tokens, token)
	w.mu.Unlock()
	if err != nil {
		return err
	}
	challenge, proof, _ := strings.Cut(answer, " ")
	if !hmac.Equal([]byte(proof), []byte(w.proof("receiver", self, to, token, challenge))) {
		return errSecret
	}
	_, err = l.exchange("+" + w.proof("sender", self, to, token, challenge))
	return err
}

// Vouches reports whether this node is opening a link to an address with that token.
func (w *Network) Vouches(to, token string) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	opening, ok := w.tokens[token]
	return ok && opening == to
}

func (w *Network) handshakeAsReceiver(l *link, from, theirVersion, token string) error {
	select {
	case w.handshakes <- struct{}{}:
		defer func() { <-w.handshakes }()
	default:
		return errors.New("too many links are being opened")
	}
	switch {
	case theirVersion != version:
		return errors.New("this node speaks version " + version + " of the group protocol")
	case !w.Node.Knows(from):
		return errors.New("that address is not in this node's group")
	case strings.ContainsFunc(token, func(c rune) bool { return c < '0' || c > 'Z' }):
		return errors.New("the token is malformed") // It is about to be repeated to a peer.
	}
	if err := w.callBack(from, token); err != nil {
		return fmt.Errorf("the node at %s does not vouch for this link: %w", from, err)
	}
	self := w.options.Node.Self
	challenge := rand.Text()
	proof, err := l.exchange("+"+challenge, w.proof("receiver", from, self, token, challenge))
	if err == nil && !hmac.Equal([]byte(proof), []byte(w.proof("sender", from, self, token, challenge))) {
		err = errSecret
	}
	return err
}

// callBack asks whoever listens at an address whether it is opening a link to this node with that token.
func (w *Network) callBack(addr, token string) error {
	l, err := w.dial(addr)
	if err != nil {
		return err
	}
	defer l.close()
	_, err = l.exchange("GROUP VOUCH", w.options.Node.Self, token)
	return err
}
