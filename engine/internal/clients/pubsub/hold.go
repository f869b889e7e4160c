package pubsub

import "github.com/millrace-mq/millrace/internal/formats/resp"

// Hold keeps messages back until Release or Discard, while the work that publishes them may yet be undone.
func (h *Hub) Hold() { h.holding = true }

// Release delivers the messages that were held.
func (h *Hub) Release() {
	for s, w := range h.held {
		s.Mailbox().Raw(w.Bytes())
	}
	h.Discard()
}

// Discard drops the messages that were held.
func (h *Hub) Discard() {
	h.holding = false
	h.held = nil
}

// mailbox returns where a message for s goes: to the client, or among those that are held.
func (h *Hub) mailbox(s *Subscriber) *resp.Writer {
	if !h.holding {
		return s.Mailbox()
	}
	if h.held == nil {
		h.held = map[*Subscriber]*resp.Writer{}
	}
	if h.held[s] == nil {
		h.held[s] = &resp.Writer{RESP3: s.Mailbox().RESP3}
	}
	return h.held[s]
}
