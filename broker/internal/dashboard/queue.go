package dashboard

import (
	"fmt"
	"net/http"
	"strconv"

	"github.com/millrace-mq/millrace/broker/internal/census"
	"github.com/millrace-mq/millrace/broker/internal/server"
	"github.com/millrace-mq/millrace/internal/contracts/figures"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

const groupsPerStream = 100

// queueView is a queue with some of its groups, the most urgent first.
type queueView struct {
	figures.Queue
	Groups     []groupView
	GroupCount int
	Totals     totals
	IsDead     bool // a group sends its dead letters here
}

type groupView struct {
	figures.Group
	Trouble figures.Trouble
}

func viewOf(q *figures.Queue, limit int, wanted func(*figures.Group) bool) queueView {
	view := queueView{Queue: *q, Groups: []groupView{}, GroupCount: len(q.Groups)}
	view.Key = widen(q.Key)
	view.Totals.add(q)
	var groups []*figures.Group
	for i := range q.Groups {
		if g := &q.Groups[i]; wanted(g) {
			groups = append(groups, g)
		}
	}
	for _, g := range census.Ranked(groups, bySeverity)[:min(len(groups), limit)] {
		shown := groupView{*g, g.Trouble()}
		shown.Name, shown.DeadLetter = widen(g.Name), widen(g.DeadLetter)
		view.Groups = append(view.Groups, shown)
	}
	return view
}

func bySeverity(g *figures.Group) census.Urgency {
	return census.Urgency{Severity: g.Trouble().Severity}
}

// Queue describes one stream or list, and all its groups or the one that is named. Names are percent-encoded bytes.
func (d *Dashboard) Queue(w http.ResponseWriter, r *http.Request, v *server.Caller) error {
	query := r.URL.Query()
	key := query.Get("key")
	db, err := strconv.Atoi(query.Get("db"))
	if err != nil {
		db = -1
	}
	if err := checkDB(db); err != nil {
		return refuse(w, http.StatusBadRequest, err.Error())
	}
	if !v.MayScan || !v.MayRead([]byte(key)) {
		return refuse(w, http.StatusForbidden, "this user may not read that key, or may not run QSCAN")
	}
	q, err := d.taker.One(r.Context(), v, db, key)
	if err != nil {
		return err
	}
	if q == nil {
		return refuse(w, http.StatusNotFound, "there is no stream or list of that name")
	}
	return sendJSON(w, viewOf(q, groupsPerStream, func(g *figures.Group) bool { return !query.Has("group") || g.Name == query.Get("group") }))
}

func checkDB(db int) error {
	if db < 0 || db >= settings.Databases {
		return fmt.Errorf("the database must be a number from 0 to %d", settings.Databases-1)
	}
	return nil
}
