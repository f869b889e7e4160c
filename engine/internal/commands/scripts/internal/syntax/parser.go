package syntax

import (
	"fmt"
	"slices"
)

// Lua's own limits.
const (
	maxLevels   = 200
	maxLocals   = 200
	maxUpvalues = 60
)

type parser struct {
	lexer
	scope  *scope
	levels int
}

// scope is a function that is being parsed.
type scope struct {
	function *Function
	outer    *scope
	line     int      // 0 for the chunk
	visible  []*Local // indexed by slot
	loops    int
	hasDots  bool
}

// Parse returns the chunk as a function, or an *Error.
func Parse(source string) (chunk *Function, err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case *Error:
			chunk, err = nil, cause
		default:
			panic(cause)
		}
	}()
	chunk = &Function{IsVararg: true}
	p := parser{lexer: lexer{source: source, line: 1}, scope: &scope{function: chunk}}
	p.advance()
	chunk.Body = p.block()
	p.expect(endOfSource)
	return chunk, nil
}

// accept consumes the current token if it is this one, and reports whether it was.
func (p *parser) accept(token Token) bool {
	found := p.token == token
	if found {
		p.advance()
	}
	return found
}

func (p *parser) expect(token Token) {
	if !p.accept(token) {
		p.fail("'" + string(token) + "' expected")
	}
}

// close expects the token that ends what opener began on that line.
func (p *parser) close(token, opener Token, line int) {
	if p.token != token && line != p.line {
		p.fail(fmt.Sprintf("'%s' expected (to close '%s' at line %d)", token, opener, line))
	}
	p.expect(token)
}

func (p *parser) name() string {
	name := p.text
	p.expect(nameToken)
	return name
}

func (p *parser) descend() {
	p.levels++
	if p.levels > maxLevels {
		panic(&Error{p.line, "chunk has too many syntax levels"})
	}
}

func (p *parser) checkLimit(s *scope, count, limit int, what string) {
	if count < limit {
		return
	}
	where := "main function"
	if s.line > 0 {
		where = fmt.Sprintf("function at line %d", s.line)
	}
	panic(&Error{p.line, fmt.Sprintf("%s has more than %d %s", where, limit, what)})
}

// declare makes new locals visible until the block ends.
func (p *parser) declare(names ...string) []*Local {
	s, locals := p.scope, make([]*Local, len(names))
	for i, name := range names {
		p.checkLimit(s, len(s.visible), maxLocals, "local variables")
		locals[i] = &Local{Name: name, Slot: len(s.visible)}
		s.visible = append(s.visible, locals[i])
	}
	s.function.Slots = max(s.function.Slots, len(s.visible))
	return locals
}

// resolve returns the variable that a name means in s, or nil for a global.
func (p *parser) resolve(s *scope, name string) *Variable {
	if s == nil {
		return nil
	}
	for _, local := range slices.Backward(s.visible) {
		if local.Name == name {
			local.used = true
			return &Variable{Local: local, Upvalue: -1}
		}
	}
	outer := p.resolve(s.outer, name)
	if outer == nil {
		return nil
	}
	outer.captured = true
	f := s.function
	index := slices.IndexFunc(f.Captures, func(v *Variable) bool { return v.Local == outer.Local })
	if index < 0 {
		p.checkLimit(s, len(f.Captures), maxUpvalues, "upvalues")
		index = len(f.Captures)
		f.Captures = append(f.Captures, outer)
	}
	return &Variable{Local: outer.Local, Upvalue: index}
}

// function parses from the parameters on. The first ones may be implied.
func (p *parser) function(line int, params ...string) *Function {
	f := &Function{}
	s := &scope{function: f, outer: p.scope, line: line}
	p.scope = s
	p.expect("(")
	for more := p.token != ")"; more; more = p.accept(",") {
		if p.accept("...") {
			f.IsVararg = true
			break
		}
		if p.token != nameToken {
			p.fail("<name> or '...' expected")
		}
		params = append(params, p.name())
	}
	p.expect(")")
	f.Params = p.declare(params...)
	if f.IsVararg {
		f.Arg = p.declare("arg")[0]
	}
	f.Body = p.block()
	p.close("end", "function", line)
	// As in Lua 5.1, a vararg function has a local "arg". It holds the extra arguments, or is nil if the body uses "...".
	if f.IsVararg && !f.Arg.used {
		f.Arg = nil
	} else if f.IsVararg && s.hasDots {
		f.Body = slices.Insert(f.Body, 0, Stmt(&Declare{Locals: []*Local{f.Arg}}))
		f.Arg = nil
	}
	p.scope = s.outer
	return f
}
