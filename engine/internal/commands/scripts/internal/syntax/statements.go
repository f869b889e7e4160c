package syntax

// block parses statements whose locals end with them.
func (p *parser) block() []Stmt {
	defer p.forget(len(p.scope.visible))
	return p.statements()
}

// forget ends the scope of all but the first keptLocals locals.
func (p *parser) forget(keptLocals int) {
	p.scope.visible = p.scope.visible[:min(keptLocals, len(p.scope.visible))]
}

func (p *parser) atBlockEnd() bool {
	return p.token == "end" || p.token == "else" || p.token == "elseif" || p.token == "until" || p.token == endOfSource
}

func (p *parser) statements() (body []Stmt) {
	p.descend()
	for last := false; !last && !p.atBlockEnd(); {
		last = p.token == "return" || p.token == "break" // Either must be the last of its block.
		body = append(body, p.statement())
		p.accept(";")
	}
	p.levels--
	return body
}

func (p *parser) statement() Stmt {
	switch line := p.line; p.token {
	case "if":
		p.advance()
		return p.conditional(line)
	case "while":
		p.advance()
		condition := p.expression()
		return &Loop{Branch: Branch{condition, p.loopBody("while", line)}, Line: line}
	case "do":
		p.advance()
		body := p.block()
		p.close("end", "do", line)
		return &Do{Body: body}
	case "for":
		p.advance()
		return p.forLoop(line)
	case "repeat":
		p.advance()
		return p.repeatLoop(line)
	case "function":
		p.advance()
		return p.functionStatement(line)
	case "local":
		p.advance()
		return p.declaration()
	case "return":
		p.advance()
		if p.atBlockEnd() || p.token == ";" {
			return &Return{}
		}
		return &Return{Values: p.expressions()}
	case "break":
		p.advance()
		if p.scope.loops == 0 {
			p.fail("no loop to break")
		}
		return &Break{}
	}
	return p.callOrAssignment()
}

func (p *parser) conditional(line int) Stmt {
	s := &If{}
	for more := true; more; more = p.accept("elseif") {
		condition := p.expression()
		p.expect("then")
		s.Branches = append(s.Branches, Branch{condition, p.block()})
	}
	if p.accept("else") {
		s.Branches = append(s.Branches, Branch{&Bool{Value: true}, p.block()})
	}
	p.close("end", "if", line)
	return s
}

func (p *parser) loopBody(opener Token, line int) []Stmt {
	p.expect("do")
	p.scope.loops++
	body := p.block()
	p.scope.loops--
	p.close("end", opener, line)
	return body
}

func (p *parser) repeatLoop(line int) Stmt {
	defer p.forget(len(p.scope.visible)) // the condition sees the body's locals
	p.scope.loops++
	body := p.statements()
	p.scope.loops--
	p.close("until", "repeat", line)
	return &Loop{Branch: Branch{p.expression(), body}, TestsAfter: true, Line: line}
}

func (p *parser) names() []string {
	names := []string{p.name()}
	for p.accept(",") {
		names = append(names, p.name())
	}
	return names
}

func (p *parser) forLoop(line int) Stmt {
	defer p.forget(len(p.scope.visible))
	names := p.names()
	if len(names) == 1 && p.token == "=" {
		p.advance()
		s := &NumericFor{Start: p.expression(), Step: &Number{Value: 1}}
		p.expect(",")
		s.Limit = p.expression()
		if p.accept(",") {
			s.Step = p.expression()
		}
		s.Line = p.line
		s.Local = p.declare(names...)[0]
		s.Body = p.loopBody("for", line)
		return s
	}
	if len(names) == 1 && p.token != "in" {
		p.fail("'=' or 'in' expected")
	}
	p.expect("in")
	s := &GenericFor{Line: p.line}
	s.Values = p.expressions()
	s.Locals = p.declare(names...)
	s.Body = p.loopBody("for", line)
	return s
}

func (p *parser) functionStatement(line int) Stmt {
	target := p.variable()
	for p.accept(".") {
		target = p.field(target)
	}
	var implied []string
	if p.accept(":") {
		target = p.field(target)
		implied = []string{"self"}
	}
	return &Assign{Targets: []Expr{p.target(target)}, Values: []Expr{p.function(line, implied...)}, Line: line}
}

func (p *parser) declaration() Stmt {
	if p.accept("function") {
		return p.localFunction()
	}
	names := p.names()
	var values []Expr
	if p.accept("=") {
		values = p.expressions()
	}
	return &Declare{Locals: p.declare(names...), Values: values}
}

func (p *parser) localFunction() Stmt {
	locals := p.declare(p.name())
	values := []Expr{p.function(p.line)}
	if !locals[0].captured {
		return &Declare{Locals: locals, Values: values}
	}
	// It refers to itself, so the variable must exist before the closure does.
	target := p.target(&Variable{Local: locals[0], Upvalue: -1})
	return &Do{Body: []Stmt{&Declare{Locals: locals}, &Assign{Targets: []Expr{target}, Values: values}}}
}

func (p *parser) callOrAssignment() Stmt {
	first := p.suffixed()
	if call, ok := first.(*Call); ok {
		return call
	}
	s := &Assign{Targets: []Expr{p.target(first)}}
	for p.accept(",") {
		p.checkLimit(p.scope, len(s.Targets), maxLevels, "variables in assignment")
		s.Targets = append(s.Targets, p.target(p.suffixed()))
	}
	p.expect("=")
	s.Values = p.expressions()
	s.Line = p.lastLine
	return s
}

// target notes that e is assigned to.
func (p *parser) target(e Expr) Expr {
	switch e := e.(type) {
	case *Variable:
		e.assigned = true
	case *Global, *Index:
	default:
		p.fail("syntax error")
	}
	return e
}
