package codec

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/libc"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

// jsonToken is named as cjson's errors name it. A malformed token is named after its fault.
type jsonToken string

const (
	objectBegin  jsonToken = "T_OBJ_BEGIN"
	objectEnd    jsonToken = "T_OBJ_END"
	arrayBegin   jsonToken = "T_ARR_BEGIN"
	arrayEnd     jsonToken = "T_ARR_END"
	colon        jsonToken = "T_COLON"
	comma        jsonToken = "T_COMMA"
	textEnd      jsonToken = "T_END"
	stringToken  jsonToken = "T_STRING"
	numberToken  jsonToken = "T_NUMBER"
	booleanToken jsonToken = "T_BOOLEAN"
	nullToken    jsonToken = "T_NULL"
)

var punctuation = [256]jsonToken{'{': objectBegin, '}': objectEnd, '[': arrayBegin, ']': arrayEnd, ':': colon, ',': comma}

type jsonDecoder struct {
	*jsonOptions
	l      *vm.Thread
	text   string
	at     int
	token  jsonToken
	start  int      // of the token, or of its fault
	scalar vm.Value // the token's value, if it has one
}

func (o *jsonOptions) decode(l *vm.Thread) int {
	requireOneArgument(l)
	text := l.Text(1)
	if len(text) >= 2 && (text[0] == 0 || text[1] == 0) {
		l.Fail("JSON parser does not support UTF-16 or UTF-32")
	}
	d := jsonDecoder{jsonOptions: o, l: l, text: libc.UpToZero(text)}
	d.advance()
	value := d.value(1)
	d.expect(textEnd, "the end")
	return l.Return(value)
}

func (d *jsonDecoder) unexpected(wanted string) {
	d.l.Fail("Expected %s but found %s at character %d", wanted, d.token, d.start+1)
}

func (d *jsonDecoder) expect(token jsonToken, wanted string) {
	if d.token != token {
		d.unexpected(wanted)
	}
	d.advance()
}

// value reads the value that begins with the current token.
func (d *jsonDecoder) value(depth int) vm.Value {
	value := d.scalar
	switch {
	case value != nil:
		d.advance()
		return value
	case d.token != objectBegin && d.token != arrayBegin:
		d.unexpected("value")
	case depth > min(d.decodeDepth, maxNesting):
		d.l.Fail("Found too many nested data structures (%d) at character %d", depth, d.at)
	case d.token == objectBegin:
		return d.object(depth)
	}
	return d.array(depth)
}

func (d *jsonDecoder) object(depth int) vm.Value {
	t := new(vm.Table)
	d.advance()
	for first := true; d.token != objectEnd; first = false {
		if !first {
			d.expect(comma, "comma or object end")
		}
		key := d.scalar
		d.expect(stringToken, "object key string")
		d.expect(colon, "colon")
		t.Set(key, d.value(depth+1))
	}
	d.advance()
	return t
}

func (d *jsonDecoder) array(depth int) vm.Value {
	t := new(vm.Table)
	d.advance()
	for i := 1; d.token != arrayEnd; i++ {
		if i > 1 {
			d.expect(comma, "comma or array end")
		}
		t.SetAt(i, d.value(depth+1))
	}
	d.advance()
	return t
}

func (d *jsonDecoder) advance() {
	from := d.at
	rest := strings.TrimLeft(d.text[from:], " \t\r\n")
	d.at = len(d.text) - len(rest)
	d.start = d.at
	d.scalar = nil
	switch {
	case rest == "":
		d.token = textEnd
	case punctuation[rest[0]] != "":
		d.take(punctuation[rest[0]], nil, 1)
	case rest[0] == '"':
		d.scanString()
	case strings.HasPrefix(rest, "true"):
		d.take(booleanToken, vm.True, len("true"))
	case strings.HasPrefix(rest, "false"):
		d.take(booleanToken, vm.False, len("false"))
	case strings.HasPrefix(rest, "null"):
		d.take(nullToken, vm.Null{}, len("null"))
	default:
		d.scanNumber(rest)
	}
	d.l.SpendBytes(d.at - from)
}

func (d *jsonDecoder) take(token jsonToken, scalar vm.Value, length int) {
	d.token = token
	d.scalar = scalar
	d.at += length
}

func (d *jsonDecoder) scanNumber(rest string) {
	f, length := libc.ScanNumber(rest)
	switch {
	case length > 0 && rest[0] != '.' && (d.decodeInvalid == on || isStandardNumber(rest[:length])):
		d.take(numberToken, vm.Number(f), length)
	case rest[0] == '-' || libc.IsDigit(rest[0]) || rest[0] == '+' && d.decodeInvalid == on:
		d.token = "invalid number"
	default:
		d.token = "invalid token"
	}
}

// isStandardNumber is false for a plus sign, a leading zero, hexadecimal, infinity and NaN.
func isStandardNumber(s string) bool {
	s = strings.TrimPrefix(s, "-")
	if s[0] == '0' && len(s) > 1 {
		return !libc.IsDigit(s[1]) && s[1]|0x20 != 'x'
	}
	return s[0] == '.' || libc.IsDigit(s[0])
}

func (d *jsonDecoder) scanString() {
	var unescaped []byte
	for d.at++; ; {
		rest := d.text[d.at:]
		plain := strings.IndexAny(rest, `"\`)
		if plain < 0 {
			d.token, d.start = "unexpected end of string", len(d.text)
			return
		}
		if rest[plain] == '"' {
			d.take(stringToken, vm.String(string(unescaped)+rest[:plain]), plain+1)
			return
		}
		d.at += plain
		r, length, fault := unescape(rest[plain:])
		if fault != "" {
			d.token, d.start = fault, d.at
			return
		}
		unescaped = utf8.AppendRune(append(unescaped, rest[:plain]...), r)
		d.at += length
	}
}

const unicodeEscapeBytes = len(`\u0000`)

func unescape(s string) (r rune, length int, fault jsonToken) {
	if !strings.HasPrefix(s, `\u`) {
		if len(s) > 1 {
			if i := strings.IndexByte(escapeLetters, s[1]); i >= 0 {
				return rune(escapedBytes[i]), 2, ""
			}
		}
		return 0, 0, "invalid escape code"
	}
	r = codeUnit(s)
	if r >= 0 && !utf16.IsSurrogate(r) {
		return r, unicodeEscapeBytes, ""
	}
	if r >= 0 {
		r = utf16.DecodeRune(r, codeUnit(s[unicodeEscapeBytes:]))
		if r != utf8.RuneError {
			return r, 2 * unicodeEscapeBytes, ""
		}
	}
	return 0, 0, "invalid unicode escape code"
}

// codeUnit reads the \uXXXX that s begins with, or returns -1.
func codeUnit(s string) rune {
	if len(s) >= unicodeEscapeBytes && strings.HasPrefix(s, `\u`) {
		if unit, err := strconv.ParseUint(s[2:unicodeEscapeBytes], 16, 16); err == nil {
			return rune(unit)
		}
	}
	return -1
}
