package history

import (
	"context"
	"iter"
	"slices"
	"time"

	"github.com/millrace-mq/millrace/internal/client/link"
)

// FieldPrevious has the ID of the entry that was added before this one. Entry IDs are times, so they alone show no gap.
const FieldPrevious = "previous"

// Step is the next entry of a stream, or a gap.
type Step struct {
	link.Entry
	// Gap means that entries after the ID are gone. The step then has no fields.
	Gap bool
}

// Tail yields a stream's entries after an ID and waits for new ones, through any outage. Any node may answer.
// It ends with an error: that of ctx, or a refusal.
func Tail(ctx context.Context, l *link.Link, stream, after string) iter.Seq2[Step, error] {
	return func(yield func(Step, error) bool) {
		t := tail{link: l, conn: l.NewConn(), stream: stream, after: after}
		defer t.conn.Close()
		for backoff := link.NewBackoff(); ctx.Err() == nil; {
			steps, err := t.next(ctx)
			switch {
			case err == nil:
				backoff = link.NewBackoff()
			case link.Transient(err) || ctx.Err() != nil:
				backoff.Wait(ctx)
			default:
				yield(Step{}, err)
				return
			}
			for _, step := range steps {
				if !yield(step, nil) {
					return
				}
			}
		}
		yield(Step{}, ctx.Err())
	}
}

type tail struct {
	link          *link.Link
	conn          *link.Conn
	stream, after string
}

func (t *tail) next(ctx context.Context) (steps []Step, err error) {
	start := time.Now()
	page, err := parsePage(t.conn.Send(ctx, header(t.stream), read(t.link, t.stream, t.after, "BLOCK", link.Millis(link.MaxBlock))))
	if err != nil {
		return nil, err
	}
	page.observe(t.link, t.after, start)
	if len(page.Entries) == 0 && link.CompareIDs(t.after, page.LastID) < 0 {
		steps = []Step{t.gap()}
		t.after = page.LastID
		return steps, nil
	}
	var removed removals
	if slices.ContainsFunc(page.Entries, func(e link.Entry) bool { return e.Fields.Get(FieldPrevious) == "" }) {
		removed, err = t.askForRemovals(ctx)
		if err != nil {
			return nil, err
		}
	}
	for _, e := range page.Entries {
		if removed.precede(e, t.after) {
			steps = append(steps, t.gap())
		}
		steps = append(steps, Step{Entry: e})
		t.after = e.ID
		removed.maybeTrimmed = false // A trim can leave a gap only before the first entry.
	}
	return steps, nil
}

func (t *tail) gap() Step { return Step{Entry: link.Entry{ID: t.after}, Gap: true} }

// removals is what a stream can tell of gaps among entries that lack FieldPrevious, as the first release's events do.
type removals struct {
	// maybeTrimmed means that a trim has taken the last entry that was read. Whether it stopped there is not known.
	maybeTrimmed bool
	lastDeleted  string // the highest ID that XDEL has removed
}

func (t *tail) askForRemovals(ctx context.Context) (removals, error) {
	results := t.conn.Send(ctx, header(t.stream), link.Command{"XREVRANGE", t.stream, t.after, "-", "COUNT", 1})
	stream := link.ParseMap(results[0].Val())
	earlier, _ := results[1].Slice()
	return removals{
		maybeTrimmed: len(earlier) == 0 && stream.Int("entries-added") > stream.Int("length"),
		lastDeleted:  stream.Text("max-deleted-entry-id"),
	}, link.FailureExcept(results, link.Missing)
}

// precede reports whether entries are missing between an ID and the entry that was read next.
func (r removals) precede(e link.Entry, after string) bool {
	previous := e.Fields.Get(FieldPrevious)
	if previous == "" {
		deletedBetween := link.CompareIDs(after, r.lastDeleted) < 0 && link.CompareIDs(r.lastDeleted, e.ID) < 0
		return r.maybeTrimmed || deletedBetween
	}
	madeAnew := previous == "0-0" && link.CompareIDs(after, previous) > 0
	return link.CompareIDs(after, previous) < 0 || madeAnew
}
