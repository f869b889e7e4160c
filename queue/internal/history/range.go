// Package history reads a stream from an ID on, in pages that suit the network, and notices entries that have been removed.
package history

import (
	"context"
	"iter"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/millrace-mq/millrace/internal/client/link"
)

const pageEntries = 256

// Page is some of a stream's entries.
type Page struct {
	Entries []link.Entry
	// LastID is the last that the stream had generated just before the read, whether or not that entry remains. It is "" for a missing stream.
	LastID string
}

// Range yields what the primary has of a stream after an ID, up to at least the entry that was last at the start.
// If that entry is gone the last page is empty. An error ends it.
func Range(ctx context.Context, l *link.Link, stream, after string) iter.Seq2[Page, error] {
	return func(yield func(Page, error) bool) {
		for after := after; ; {
			var page Page
			start := time.Now()
			results, err := l.ReadPrimary(ctx, header(stream), read(l, stream, after))
			if err == nil {
				page, err = parsePage(results)
			}
			page.observe(l, after, start)
			if !yield(page, err) || len(page.Entries) == 0 {
				return
			}
			after = page.Entries[len(page.Entries)-1].ID
			if link.CompareIDs(after, page.LastID) >= 0 {
				return
			}
		}
	}
}

func header(stream string) link.Command { return link.Command{"XINFO", "HEADER", stream} }

func read(l *link.Link, stream, after string, options ...any) link.Command {
	command := append(link.Command{"XREAD", "COUNT", pageEntries, "MAXSIZE", l.Downstream().Bytes()}, options...)
	return append(command, "STREAMS", stream, after)
}

// parsePage takes the replies to a header and a read.
func parsePage(results []*redis.Cmd) (page Page, err error) {
	if err := link.FailureExcept(results, link.Missing); err != nil {
		return page, err
	}
	page.LastID = link.ParseMap(results[0].Val()).Text("last-generated-id")
	page.Entries, err = link.ParseRead(results[1])
	return page, err
}

// observe notes the speed of the network, unless the read has had to wait for its entries.
func (p Page) observe(l *link.Link, after string, start time.Time) {
	if len(p.Entries) > 0 && link.CompareIDs(after, p.LastID) < 0 {
		l.Downstream().Observe(link.Bytes(p.Entries), time.Since(start))
	}
}
