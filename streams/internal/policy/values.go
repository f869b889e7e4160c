package policy

import (
	"math"

	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/internal/formats/resp"
	"github.com/millrace-mq/millrace/streams/internal/bounds"
)

// value points to one field of a Policy, and knows its type and its range.
type value interface {
	// parse sets the field from a client's word. An error names the option.
	parse(option string, word []byte) error
	// show writes the field to a reply.
	show(w *resp.Writer)
	// write adds the field to an effect.
	write(w *effect.Writer)
	// read sets the field from what write wrote, and reports whether it is in range.
	read(r *effect.Reader) bool
	// isZero reports whether the field has its default.
	isZero() bool
	// reset gives the field its default.
	reset()
	// size returns the bytes of memory that the field points to.
	size() int
}

// number is an integer from 0 to limit.
type number struct {
	n     *int64
	limit int64
}

func count(n *int64) number  { return number{n, math.MaxInt64} }
func millis(n *int64) number { return number{n, bounds.MaxMillis} }

func (v number) parse(option string, word []byte) (err error) {
	*v.n, err = bounds.ParseInt(option, word, 0, v.limit)
	return err
}

func (v number) read(r *effect.Reader) bool {
	*v.n = r.Int()
	return 0 <= *v.n && *v.n <= v.limit
}

func (v number) show(w *resp.Writer)    { w.Int64(*v.n) }
func (v number) write(w *effect.Writer) { w.Int(*v.n) }
func (v number) isZero() bool           { return *v.n == 0 }
func (v number) reset()                 { *v.n = 0 }
func (v number) size() int              { return 0 }

// text is any string.
type text struct{ s *string }

func (v text) parse(_ string, word []byte) error {
	*v.s = string(word)
	return nil
}

func (v text) read(r *effect.Reader) bool {
	*v.s = string(r.Bytes())
	return true
}

func (v text) show(w *resp.Writer)    { w.BulkString(*v.s) }
func (v text) write(w *effect.Writer) { w.String(*v.s) }
func (v text) isZero() bool           { return *v.s == "" }
func (v text) reset()                 { *v.s = "" }
func (v text) size() int              { return len(*v.s) }

// flag is 0 or 1.
type flag struct{ on *bool }

func (v flag) parse(option string, word []byte) error {
	if string(word) != "0" && string(word) != "1" {
		return command.Errorf("ERR %s must be 0 or 1", option)
	}
	*v.on = string(word) == "1"
	return nil
}

func (v flag) read(r *effect.Reader) bool {
	*v.on = r.Bool()
	return true
}

func (v flag) show(w *resp.Writer)    { w.Flag(*v.on) }
func (v flag) write(w *effect.Writer) { w.Bool(*v.on) }
func (v flag) isZero() bool           { return !*v.on }
func (v flag) reset()                 { *v.on = false }
func (v flag) size() int              { return 0 }
