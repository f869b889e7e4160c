package syntax

// binding holds how tightly each binary operator binds to its left and to its right.
var binding = map[Token]struct{ left, right int }{
	"or": {1, 1}, "and": {2, 2},
	"<": {3, 3}, ">": {3, 3}, "<=": {3, 3}, ">=": {3, 3}, "==": {3, 3}, "~=": {3, 3},
	"..": {5, 4}, "+": {6, 6}, "-": {6, 6}, "*": {7, 7}, "/": {7, 7}, "%": {7, 7}, "^": {10, 9},
}

const unaryBinding = 8

func (p *parser) expressions() []Expr {
	list := []Expr{p.expression()}
	for p.accept(",") {
		list = append(list, p.expression())
	}
	return list
}

func (p *parser) expression() Expr { return p.tighterThan(0) }

// tighterThan parses an expression up to the first operator that binds no more tightly than limit.
func (p *parser) tighterThan(limit int) (e Expr) {
	p.descend()
	if operator := p.token; operator == "not" || operator == "-" || operator == "#" {
		p.advance()
		operand := p.tighterThan(unaryBinding)
		e = &Unary{Operator: operator, Operand: operand, Line: p.lastLine}
	} else {
		e = p.operand()
	}
	for binding[p.token].left > limit {
		operator := p.token
		p.advance()
		right := p.tighterThan(binding[operator].right)
		e = &Binary{Operator: operator, Left: e, Right: right, Line: p.lastLine}
	}
	p.levels--
	return e
}

func (p *parser) operand() (e Expr) {
	switch p.token {
	case numberToken:
		e = &Number{Value: p.number}
	case stringToken:
		e = &String{Value: p.text}
	case "nil":
		e = &Nil{}
	case "true", "false":
		e = &Bool{Value: p.token == "true"}
	case "...":
		if !p.scope.function.IsVararg {
			p.fail("cannot use '...' outside a vararg function")
		}
		e = &Varargs{}
		p.scope.hasDots = true
	case "{":
		return p.table()
	case "function":
		p.advance()
		return p.function(p.line)
	default:
		return p.suffixed()
	}
	p.advance()
	return e
}

func (p *parser) variable() Expr {
	name := p.name()
	if v := p.resolve(p.scope, name); v != nil {
		return v
	}
	return &Global{Name: name, Line: p.lastLine}
}

func (p *parser) field(object Expr) Expr {
	key := &String{Value: p.name()}
	return &Index{Object: object, Key: key, Line: p.lastLine}
}

func (p *parser) primary() Expr {
	if line := p.line; p.accept("(") {
		inner := p.expression()
		p.close(")", "(", line)
		return &Parentheses{Inner: inner}
	}
	if p.token != nameToken {
		p.fail("unexpected symbol")
	}
	return p.variable()
}

func (p *parser) suffixed() Expr {
	e := p.primary()
	for {
		switch p.token {
		case ".":
			p.advance()
			e = p.field(e)
		case "[":
			p.advance()
			key := p.expression()
			p.expect("]")
			e = &Index{Object: e, Key: key, Line: p.lastLine}
		case ":":
			p.advance()
			e = p.call(e, p.name())
		case "(", "{", stringToken:
			e = p.call(e, "")
		default:
			return e
		}
	}
}

func (p *parser) call(callee Expr, method string) Expr {
	call := &Call{Callee: callee, Method: method, Line: p.line}
	switch p.token {
	case "{", stringToken:
		call.Args = []Expr{p.operand()}
	case "(":
		if p.line != p.lastLine {
			p.fail("ambiguous syntax (function call x new statement)")
		}
		p.advance()
		if p.token != ")" {
			call.Args = p.expressions()
		}
		p.close(")", "(", call.Line)
	default:
		p.fail("function arguments expected")
	}
	return call
}

func (p *parser) table() Expr {
	t, line := &Table{}, p.line
	p.advance()
	for p.token != "}" {
		key := p.fieldKey()
		value := p.expression()
		t.Fields = append(t.Fields, Field{key, value, p.lastLine})
		if p.token != "," && p.token != ";" {
			break
		}
		p.advance()
	}
	p.close("}", "{", line)
	return t
}

func (p *parser) fieldKey() (key Expr) {
	switch {
	case p.token == "[":
		p.advance()
		key = p.expression()
		p.expect("]")
	case p.token == nameToken && p.following() == "=":
		key = &String{Value: p.name()}
	default:
		return nil
	}
	p.expect("=")
	return key
}

// following returns the token after the current one.
func (p *parser) following() Token {
	ahead := p.lexer
	ahead.advance()
	return ahead.token
}
