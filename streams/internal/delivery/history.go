package delivery

import (
	"github.com/millrace-mq/millrace/streams/internal/groups"
	"github.com/millrace-mq/millrace/streams/internal/ids"
	"github.com/millrace-mq/millrace/streams/internal/replies"
	"github.com/millrace-mq/millrace/streams/internal/stream"
)

// History adds to the page the consumer's own messages above an ID. Errors are as for Next.
func History(h stream.Handle, g *groups.Group, consumer []byte, after ids.ID, page *replies.Page) error {
	r := beginRead(h, g, Request{Consumer: consumer}, page, sliceSteps)
	r.history = true
	err := r.chooseOwn(after)
	r.finish(page, err)
	r.release()
	return err
}

// chooseOwn shows the consumer all of its messages. The enforcer decides only which of them count as delivered again.
func (r *read) chooseOwn(after ids.ID) error {
	from, possible := after.Next()
	if !possible {
		return nil
	}
	messages := r.stream.Messages(r.group)
	for id, p := range r.group.OwnedFrom(r.group.ConsumerNamed(r.request.Consumer), from) {
		if !r.page.Wants() {
			break
		}
		e, err := messages.ByID(id)
		if err != nil {
			return err
		}
		if e == nil {
			r.page.AddDeleted(id)
			continue
		}
		fitted := r.page.Add(e)
		if fitted && r.enforcer.allows(reread, p) {
			r.redeliver(reread, id, p)
		}
	}
	return nil
}
