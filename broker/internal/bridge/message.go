package bridge

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/nats-io/nats.go"

	"github.com/millrace-mq/millrace/broker/internal/subjects"
	"github.com/millrace-mq/millrace/internal/formats/resp"
)

const (
	subjectField = "subject"
	payloadField = "payload"
	headerPrefix = "header:"
	// overflowField has, as lines, the headers past maxHeaderFields: a script can pass only so many arguments.
	overflowField   = "more-headers"
	maxHeaderFields = 1000

	// originHeader lists the brokers that have sent a message out.
	originHeader = "Millrace-Origin"
)

// fieldsOf returns the stream entry for a message.
func fieldsOf(subject string, header nats.Header, data []byte) []any {
	fields := []any{subjectField, subject, payloadField, data}
	var overflow strings.Builder
	room := maxHeaderFields
	for _, name := range slices.Sorted(maps.Keys(header)) {
		for _, value := range header[name] {
			room--
			if room >= 0 {
				fields = append(fields, headerPrefix+name, value)
			} else {
				overflow.WriteString(name + ": " + value + "\r\n")
			}
		}
	}
	if room < 0 {
		fields = append(fields, overflowField, overflow.String())
	}
	return fields
}

// entry is a stream entry on its way out.
type entry struct {
	id     string
	fields []string // names and values alternate
}

// find returns the position of the first field with that name, or -1.
func (e entry) find(name string) int {
	for i := 0; i < len(e.fields); i += 2 {
		if e.fields[i] == name {
			return i
		}
	}
	return -1
}

// messageOf returns the message for an entry, or why there can be none.
func (s *session) messageOf(e entry) (m *nats.Msg, err error) {
	m = nats.NewMsg(s.Subject)
	subjectAt := -1
	if subjects.HasWildcard(s.Subject) {
		subjectAt = e.find(subjectField)
		if subjectAt < 0 {
			return nil, errors.New("the route has a wildcard, and the entry has no subject field")
		}
		m.Subject = e.fields[subjectAt+1]
		if subjects.Check(m.Subject) != nil || subjects.HasWildcard(m.Subject) || !subjects.Match(s.Subject, m.Subject) {
			return nil, fmt.Errorf("the subject field is not a subject within %s", s.Subject)
		}
	}
	if payloadAt := e.find(payloadField); payloadAt < 0 {
		m.Data, err = asObject(e.fields)
	} else {
		m.Data = []byte(e.fields[payloadAt+1])
		for i := 0; i < len(e.fields) && err == nil; i += 2 {
			if i != payloadAt && i != subjectAt {
				err = addHeader(m.Header, strings.TrimPrefix(e.fields[i], headerPrefix), e.fields[i+1])
			}
		}
	}
	m.Header.Add(originHeader, s.origin.name())
	m.Header.Set(nats.MsgIdHdr, s.natsMsgID(e))
	return m, err
}

// addHeader refuses a value that would not arrive as it is.
func addHeader(header nats.Header, name, value string) error {
	// These are orders to the server, such as to purge a stream, or were true only of an earlier hop.
	if strings.HasPrefix(strings.ToLower(name), "nats-") {
		return nil
	}
	if strings.ContainsAny(value, "\r\n") {
		return fmt.Errorf("the field %.100q has a line break, which a header cannot", name)
	}
	// NATS's header format, like HTTP's, takes these for padding, and clients strip them.
	if strings.Trim(value, " \t") != value {
		return fmt.Errorf("the field %.100q begins or ends with a space or a tab, which a header cannot", name)
	}
	header.Add(name, value)
	return nil
}

func asObject(fields []string) ([]byte, error) {
	object := map[string]string{}
	for pair := range slices.Chunk(fields, 2) {
		if _, repeated := object[pair[0]]; repeated || !utf8.ValidString(pair[0]) || !utf8.ValidString(pair[1]) {
			return nil, fmt.Errorf("the entry has no payload field, and JSON cannot hold the field %.100q, which is repeated or not UTF-8", pair[0])
		}
		object[pair[0]] = pair[1]
	}
	return json.Marshal(object)
}

// natsMsgID is the same each time that an entry is sent, from any node. JetStream drops a message whose ID it knows, so it must
// also tell apart entries that merely share an entry ID: those of other brokers, routes, or an earlier stream at this key.
func (s *session) natsMsgID(e entry) string {
	var w resp.Writer
	w.Strings(s.origin.name(), s.Key, s.Group)
	w.Strings(e.fields...)
	digest := sha256.Sum256(w.Bytes())
	return fmt.Sprintf("%s-%x", e.id, digest[:12])
}
