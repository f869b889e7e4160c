package async

import (
	"bytes"
	"testing"

	"github.com/millrace-mq/millrace/internal/contracts/journal"
)

// The log ends the process if it is given a record out of order, so whatever is accepted must be in order.
func FuzzParseRecords(f *testing.F) {
	after := journal.Position{Index: 4, Term: 2}
	record := func(index, term uint64, payload string) journal.Record {
		return journal.Record{Position: journal.Position{Index: index, Term: term}, Payload: []byte(payload)}
	}
	whole := appendRecords(nil, []journal.Record{record(5, 2, "first"), record(6, 3, "")})
	if records, err := parseRecords(whole, after); err != nil || len(records) != 2 {
		f.Fatalf("%d records: %v", len(records), err)
	}
	for end := range len(whole) + 1 {
		f.Add(whole[:end])
	}
	f.Add(appendRecords(nil, []journal.Record{record(6, 2, "after a gap")}))
	f.Add(appendRecords(nil, []journal.Record{record(5, 1, "of an older term")}))
	f.Fuzz(func(t *testing.T, body []byte) {
		records, err := parseRecords(body, after)
		if err != nil {
			return
		}
		for i, r := range records {
			if r.Index != after.Index+1+uint64(i) || r.Term < after.Term {
				t.Fatalf("record %d is at %v", i, r.Position)
			}
		}
		if !bytes.Equal(appendRecords(nil, records), body) {
			t.Fatal("the records do not give the same bytes again")
		}
	})
}
