// Package syntax parses Lua 5.1 into a tree whose names are resolved.
package syntax

// Local is a local variable or a parameter. Its flags are final once the whole chunk has been parsed.
type Local struct {
	Name string
	Slot int // in its function's frame

	used, captured, assigned bool
}

// Shared reports whether closures must see the variable change. Any other can be copied into them.
func (l *Local) Shared() bool { return l.captured && l.assigned }

// Expr is an expression.
type Expr interface{ expr() }

type isExpr struct{}

func (isExpr) expr() {}

// The expressions. A Line is where Lua reports the operation's errors.
type (
	// Nil is nil.
	Nil struct{ isExpr }
	// Varargs is "...".
	Varargs struct{ isExpr }
	// Bool is true or false.
	Bool struct {
		isExpr
		Value bool
	}
	// Number is a numeral.
	Number struct {
		isExpr
		Value float64
	}
	// String is a string literal.
	String struct {
		isExpr
		Value string
	}
	// Variable names a local of this function or, if Upvalue is not negative, of an enclosing one.
	Variable struct {
		isExpr
		*Local
		Upvalue int // an index into the function's Captures
	}
	// Global names a global.
	Global struct {
		isExpr
		Name string
		Line int
	}
	// Index is Object[Key].
	Index struct {
		isExpr
		Object, Key Expr
		Line        int
	}
	// Call is Callee(Args), or Callee:Method(Args).
	Call struct {
		isExpr
		Callee Expr
		Method string
		Args   []Expr
		Line   int
	}
	// Function is a function's definition, or a whole chunk.
	Function struct {
		isExpr
		Params   []*Local
		IsVararg bool
		Arg      *Local      // the table of extra arguments, if the body uses that instead of "..."
		Captures []*Variable // as the enclosing function sees them
		Slots    int
		Body     []Stmt
	}
	// Table is a constructor.
	Table struct {
		isExpr
		Fields []Field
	}
	// Binary is Left Operator Right.
	Binary struct {
		isExpr
		Operator    Token
		Left, Right Expr
		Line        int
	}
	// Unary is Operator Operand.
	Unary struct {
		isExpr
		Operator Token
		Operand  Expr
		Line     int
	}
	// Parentheses keep only the first value of Inner.
	Parentheses struct {
		isExpr
		Inner Expr
	}
)

// Field is an item of a constructor. One without a Key takes the next position.
type Field struct {
	Key, Value Expr
	Line       int
}

// Stmt is a statement.
type Stmt interface{ stmt() }

type isStmt struct{}

func (isStmt) stmt() {}

func (*Call) stmt() {}

// The statements, of which Call is also one.
type (
	// Declare is "local Locals = Values".
	Declare struct {
		isStmt
		Locals []*Local
		Values []Expr
	}
	// Assign is "Targets = Values".
	Assign struct {
		isStmt
		Targets, Values []Expr
		Line            int
	}
	// Do is a block.
	Do struct {
		isStmt
		Body []Stmt
	}
	// If runs the first of its branches whose condition holds. That of an else is true.
	If struct {
		isStmt
		Branches []Branch
	}
	// Loop is a while or, if it tests afterwards, a repeat.
	Loop struct {
		isStmt
		Branch
		TestsAfter bool
		Line       int
	}
	// NumericFor is "for Local = Start, Limit, Step".
	NumericFor struct {
		isStmt
		Local              *Local
		Start, Limit, Step Expr
		Body               []Stmt
		Line               int
	}
	// GenericFor is "for Locals in Values".
	GenericFor struct {
		isStmt
		Locals []*Local
		Values []Expr
		Body   []Stmt
		Line   int
	}
	// Return is "return Values".
	Return struct {
		isStmt
		Values []Expr
	}
	// Break is break.
	Break struct{ isStmt }
)

// Branch is a block with its condition.
type Branch struct {
	Condition Expr
	Body      []Stmt
}
