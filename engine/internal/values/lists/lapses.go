package lists

import (
	"bytes"
	"crypto/sha1"
	"encoding/hex"
	"slices"

	"github.com/millrace-mq/millrace/engine/internal/values/hashes"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// countedJobs is how many of a backup list's jobs a lapse is counted against, oldest first. It bounds the time that a lapse takes.
const countedJobs = 100

// lapseRule holds LLEASE's COUNTIN, MAXLAPSES and DEADLETTER: what to do with the jobs when the lease lapses,
// besides returning them. The zero value does nothing.
type lapseRule struct {
	counts     []byte // the key of a hash, which has a count for each job under its digest
	limit      int64  // at that count the job goes to deadLetter; 0 is never
	deadLetter []byte
}

// digest is a job's field in the hash of counts. It is what redis.sha1hex gives, so that a script can look it up.
func digest(job []byte) []byte {
	sum := sha1.Sum(job)
	return hex.AppendEncode(nil, sum[:])
}

// keys returns the keys that the broker writes to under this rule.
func (r lapseRule) keys() [][]byte {
	switch {
	case r.counts == nil:
		return nil
	case r.limit == 0:
		return [][]byte{r.counts}
	}
	return [][]byte{r.counts, r.deadLetter}
}

// apartFrom reports whether the rule's keys differ from each other, and from one of the lease's lists.
func (r lapseRule) apartFrom(list []byte) bool {
	keys := r.keys()
	isList := func(key []byte) bool { return bytes.Equal(key, list) }
	return !slices.ContainsFunc(keys, isList) && (len(keys) < 2 || !bytes.Equal(keys[0], keys[1]))
}

// check returns an error if one of the rule's keys holds another type.
func (r lapseRule) check(c *command.Call) error {
	if r.counts == nil {
		return nil
	}
	if _, err := command.Lookup[*hashes.Hash](c, r.counts); err != nil || r.limit == 0 {
		return err
	}
	_, err := command.Lookup[*List](c, r.deadLetter)
	return err
}

// apply counts a lapse against the jobs in a backup list, and moves out those that have reached the limit.
// check must have passed.
func (r lapseRule) apply(c *command.Call, backup []byte) {
	if r.counts == nil {
		return
	}
	held := c.Keys.Get(backup).(*List)
	var kept, dead [][]byte
	counts, cursor := map[string]int64{}, held.cursor(right, 0)
	for range min(held.Len(), countedJobs) {
		job := cursor.next()
		field := string(digest(job))
		if counts[field] == 0 { // Equal jobs share a count, and this is one lapse.
			counts[field] = hashes.Increment(c, r.counts, []byte(field))
		}
		if r.limit == 0 || counts[field] < r.limit {
			kept = append(kept, job)
		} else {
			dead = append(dead, job)
		}
	}
	if len(dead) > 0 {
		r.moveDead(c, backup, cloneAll(kept), cloneAll(dead))
	}
}

// moveDead takes all the counted jobs off a backup list's right end. It puts the kept ones back in their order,
// and the dead ones on the dead-letter list.
func (r lapseRule) moveDead(c *command.Call, backup []byte, kept, dead [][]byte) {
	list := func(key []byte) *List {
		l, _ := c.Keys.Get(key).(*List)
		return l
	}
	take(c, backup, list(backup), right, len(kept)+len(dead))
	if len(kept) > 0 {
		slices.Reverse(kept)
		add(c, backup, list(backup), right, kept...)
	}
	add(c, r.deadLetter, list(r.deadLetter), left, dead...)
	for _, job := range dead {
		hashes.Delete(c, r.counts, digest(job))
	}
}

func cloneAll(jobs [][]byte) [][]byte {
	for i := range jobs {
		jobs[i] = bytes.Clone(jobs[i])
	}
	return jobs
}

// forgetLapses removes a job's count. It is called after LREM, by which a worker says that the job is done.
func forgetLapses(c *command.Call, backup, job []byte) {
	l, found := c.Host.Side().Get(backup).(*lease)
	if found && l.rule.counts != nil && c.Keys.Get(l.rule.counts) != nil {
		hashes.Delete(c, l.rule.counts, digest(job))
	}
}
