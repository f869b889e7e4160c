package syntax

import (
	"fmt"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/libc"
	"github.com/millrace-mq/millrace/internal/text/clip"
)

// Token is a keyword or a symbol as it is written, or one of the kinds below.
type Token string

const (
	nameToken   Token = "<name>"
	numberToken Token = "<number>"
	stringToken Token = "<string>"
	endOfSource Token = "<eof>"
)

var (
	keywords = []Token{
		"and", "break", "do", "else", "elseif", "end", "false", "for", "function", "if", "in",
		"local", "nil", "not", "or", "repeat", "return", "then", "true", "until", "while",
	}
	longSymbols = []string{"...", "..", "==", "~=", "<=", ">="}
)

// Error is a mistake in the source.
type Error struct {
	Line    int
	Message string
}

func (e *Error) Error() string { return fmt.Sprintf("%d: %s", e.Line, e.Message) }

// lexer holds the current token. A copy of it can look ahead.
type lexer struct {
	source   string
	start    int // of the token
	at       int
	line     int
	lastLine int // where the token before ended

	token  Token
	text   string // of a name or a string
	number float64
}

func (l *lexer) failNear(near, message string) {
	const shownBytes = 128
	if len(near) == 1 && (near[0] < ' ' || near[0] == 0x7f) {
		near = fmt.Sprintf("char(%d)", near[0])
	}
	panic(&Error{l.line, message + " near '" + libc.UpToZero(clip.Head(near, shownBytes)) + "'"})
}

// fail reports a mistake at the current token.
func (l *lexer) fail(message string) {
	if l.token == endOfSource {
		l.failNear(string(endOfSource), message)
	}
	l.failNear(l.source[l.start:l.at], message)
}

func (l *lexer) peek(ahead int) byte {
	if l.at+ahead < len(l.source) {
		return l.source[l.at+ahead]
	}
	return 0
}

func (l *lexer) ended() bool { return l.at == len(l.source) }

func isLineBreak(c byte) bool { return c == '\n' || c == '\r' }

func isNamePart(c byte) bool { return libc.IsLetter(c) || libc.IsDigit(c) || c == '_' }

func (l *lexer) skipLineBreak() {
	if isLineBreak(l.peek(1)) && l.peek(1) != l.peek(0) {
		l.at++
	}
	l.at++
	l.line++
}

func (l *lexer) skipBlanks() {
	for {
		switch c := l.peek(0); {
		case isLineBreak(c):
			l.skipLineBreak()
		case libc.IsSpace(c):
			l.at++
		case c == '-' && l.peek(1) == '-':
			l.at += 2
			if level, opens := l.bracket('['); opens {
				l.longString(level, "comment")
				continue
			}
			for !l.ended() && !isLineBreak(l.peek(0)) {
				l.at++
			}
		default:
			return
		}
	}
}

func (l *lexer) advance() {
	l.lastLine = l.line
	l.skipBlanks()
	l.start = l.at
	switch c := l.peek(0); {
	case l.ended():
		l.token = endOfSource
	case libc.IsDigit(c) || c == '.' && libc.IsDigit(l.peek(1)):
		l.numeral()
	case isNamePart(c):
		l.skipNameParts()
		l.token = nameToken
		l.text = l.source[l.start:l.at]
		if slices.Contains(keywords, Token(l.text)) {
			l.token = Token(l.text)
		}
	case c == '"' || c == '\'':
		l.token = stringToken
		l.text = l.quotedString(c)
	default:
		l.symbol()
	}
}

func (l *lexer) skipNameParts() {
	for isNamePart(l.peek(0)) {
		l.at++
	}
}

func (l *lexer) symbol() {
	if level, opens := l.bracket('['); opens {
		l.token = stringToken
		l.text = l.longString(level, "string")
		return
	} else if level > 0 {
		l.failNear(l.source[l.at:l.at+1+level], "invalid long string delimiter")
	}
	length := 1
	for _, symbol := range longSymbols {
		if strings.HasPrefix(l.source[l.at:], symbol) {
			length = max(length, len(symbol))
		}
	}
	l.at += length
	l.token = Token(l.source[l.start:l.at])
}

func (l *lexer) numeral() {
	for libc.IsDigit(l.peek(0)) || l.peek(0) == '.' {
		l.at++
	}
	if l.peek(0)|0x20 == 'e' && (l.peek(1) == '+' || l.peek(1) == '-') {
		l.at += 2
	}
	l.skipNameParts()
	f, ok := libc.ParseNumber(l.source[l.start:l.at])
	l.token = numberToken
	l.number = f
	if !ok {
		l.fail("malformed number")
	}
}

// bracket looks for a long bracket such as [==[, and counts its equals signs.
func (l *lexer) bracket(c byte) (level int, whole bool) {
	if l.peek(0) != c {
		return 0, false
	}
	for l.peek(1+level) == '=' {
		level++
	}
	return level, l.peek(1+level) == c
}

func (l *lexer) longString(level int, kind string) string {
	l.at += level + 2
	if isLineBreak(l.peek(0)) {
		l.skipLineBreak()
	}
	var text strings.Builder
	for !l.ended() {
		if found, closes := l.bracket(']'); closes && found == level {
			l.at += level + 2
			return text.String()
		}
		if c := l.peek(0); isLineBreak(c) {
			text.WriteByte('\n')
			l.skipLineBreak()
		} else {
			text.WriteByte(c)
			l.at++
		}
	}
	l.failNear(string(endOfSource), "unfinished long "+kind)
	return ""
}

func (l *lexer) quotedString(quote byte) string {
	var text strings.Builder
	for l.at++; !l.ended(); {
		c := l.peek(0)
		if isLineBreak(c) {
			l.fail("unfinished string")
		}
		l.at++
		if c == quote {
			return text.String()
		}
		if c == '\\' && !l.ended() {
			c = l.escape()
		}
		text.WriteByte(c)
	}
	l.failNear(string(endOfSource), "unfinished string")
	return ""
}

func (l *lexer) escape() byte {
	c := l.peek(0)
	if isLineBreak(c) {
		l.skipLineBreak()
		return '\n'
	}
	if !libc.IsDigit(c) {
		l.at++
		if i := strings.IndexByte("abfnrtv", c); i >= 0 {
			return "\a\b\f\n\r\t\v"[i]
		}
		return c
	}
	code, backslash := 0, l.at-1
	for ; l.at <= backslash+3 && libc.IsDigit(l.peek(0)); l.at++ {
		code = code*10 + int(l.peek(0)-'0')
	}
	if code > 0xff {
		l.failNear(l.source[l.start:backslash], "escape sequence too large")
	}
	return byte(code)
}
