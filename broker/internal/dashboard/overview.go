package dashboard

import (
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/broker/internal/census"
	"github.com/millrace-mq/millrace/broker/internal/server"
	"github.com/millrace-mq/millrace/internal/contracts/figures"
)

const (
	queuesPerPage = 50
	groupsPerRow  = 8
)

type overview struct {
	At      int64 // of the census, in Unix milliseconds
	Totals  totals
	Matched int
	Offset  int
	Page    int // how many queues a full page has
	Queues  []queueView
}

// totals are sums over queues.
type totals struct {
	Streams, Lists, Groups, Stuck                                 int64
	Lag, InFlight, Listed, DeadLetters                            int64
	Published, Delivered, Acknowledged, Redelivered, DeadLettered int64
}

func (t *totals) add(q *figures.Queue) {
	if q.IsList {
		t.Lists++
		t.Listed += q.Length
		return
	}
	t.Streams++
	t.Published += q.Published
	for i := range q.Groups {
		g := &q.Groups[i]
		t.Groups++
		if g.Trouble().Severity == figures.Stuck {
			t.Stuck++
		}
		t.Lag += g.Lag
		t.InFlight += g.InFlight
		t.Delivered += g.Delivered
		t.Acknowledged += g.Acknowledged
		t.Redelivered += g.Redelivered
		t.DeadLettered += g.DeadLettered
	}
}

// queueID names a queue across databases.
type queueID struct {
	db  int
	key string
}

// Overview gives the totals and a page of queues. The query has: search, show, sort and offset.
func (d *Dashboard) Overview(w http.ResponseWriter, r *http.Request, v *server.Caller) error {
	if !v.MayScan {
		return refuse(w, http.StatusForbidden, "this user may not run QSCAN, which the dashboard needs to list queues")
	}
	c, err := d.taker.Take(r.Context(), v)
	if err != nil {
		return err
	}
	query := r.URL.Query()
	o := overview{At: c.At.UnixMilli(), Page: queuesPerPage, Queues: []queueView{}}
	f := filter{search: strings.ToLower(query.Get("search")), show: query.Get("show")}
	var matched []*figures.Queue
	dead := map[queueID]bool{} // the dead-letter streams; groups may share one, and its letters count once
	for _, q := range c.Queues {
		o.Totals.add(q)
		if f.passes(q) {
			matched = append(matched, q)
		}
		for i := range q.Groups {
			g := &q.Groups[i]
			if id := (queueID{q.DB, g.DeadLetter}); id.key != "" && !dead[id] {
				dead[id] = true
				o.Totals.DeadLetters += g.DeadLetters
			}
		}
	}
	matched = sorted(matched, query.Get("sort"))
	offset, _ := strconv.Atoi(query.Get("offset")) // Anything else is the first page.
	lastPage := (len(matched) - 1) / queuesPerPage * queuesPerPage
	o.Offset = max(min(offset, lastPage), 0)
	o.Matched = len(matched)
	for _, q := range matched[o.Offset:min(o.Offset+queuesPerPage, len(matched))] {
		view := viewOf(q, groupsPerRow, func(g *figures.Group) bool { return f.finds(q.Key) || f.finds(g.Name) })
		view.IsDead = dead[queueID{q.DB, q.Key}]
		o.Queues = append(o.Queues, view)
	}
	return sendJSON(w, o)
}

type filter struct{ search, show string }

func (f filter) finds(name string) bool {
	return f.search == "" || strings.Contains(strings.ToLower(name), f.search)
}

func (f filter) passes(q *figures.Queue) bool {
	switch {
	case f.show == "streams" && q.IsList, f.show == "lists" && !q.IsList,
		f.show == "trouble" && census.QueueUrgency(q).Severity == figures.Healthy:
		return false
	}
	return f.finds(q.Key) || slices.ContainsFunc(q.Groups, func(g figures.Group) bool { return f.finds(g.Name) })
}

func sorted(byName []*figures.Queue, by string) []*figures.Queue {
	switch by {
	case "name":
		return byName
	case "depth":
		return census.Ranked(byName, func(q *figures.Queue) census.Urgency { return census.Urgency{Backlog: q.Length} })
	case "backlog":
		return census.Ranked(byName, func(q *figures.Queue) census.Urgency { return census.Urgency{Backlog: census.QueueUrgency(q).Backlog} })
	}
	// The default order leaves out the backlog, which changes every second and would keep the rows moving.
	return census.Ranked(byName, func(q *figures.Queue) census.Urgency {
		return census.Urgency{Severity: census.QueueUrgency(q).Severity}
	})
}
