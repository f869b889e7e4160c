package release

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestTheGoAPIStays(t *testing.T) {
	// These are the packages that the user docs show. The others serve only them and the command line.
	public := []string{module + "broker", module + "queue", module + "queue/queuetest"}
	files := map[string]string{}
	for _, p := range goList(t, append([]string{"-export", "-trimpath"}, public...)...) {
		files[p.ImportPath] = p.Export
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(files[path]) })
	var present []string
	for _, path := range public {
		p, err := compiled.Import(path)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range p.Scope().Names() {
			if token.IsExported(name) {
				for _, line := range (describer{p}).object(p.Scope().Lookup(name)) {
					present = append(present, strings.TrimPrefix(path, module)+": "+line)
				}
			}
		}
	}
	keep(t, "go-api", present)
}

// describer gives a line for each thing that a program can depend on.
type describer struct{ *types.Package }

func (d describer) object(o types.Object) []string {
	switch o := o.(type) {
	case *types.Const:
		return []string{fmt.Sprintf("const %s %s = %s", o.Name(), d.text(o.Type()), o.Val().ExactString())}
	case *types.Func:
		return []string{"func " + o.Name() + d.parameters(o.Signature().TypeParams()) + d.signature(o.Type())}
	case *types.TypeName:
		named := types.Unalias(o.Type()).(*types.Named)
		head := "type " + o.Name() + d.parameters(named.TypeParams())
		return slices.Concat([]string{head + " " + d.shape(named.Underlying())}, d.fields(o.Name(), named), d.methods(o.Name(), named))
	}
	return []string{"var " + o.Name() + " " + d.text(o.Type())}
}

// shape gives an interface its count of methods, because one that is added breaks those who implement it.
func (d describer) shape(t types.Type) string {
	switch t := t.(type) {
	case *types.Struct:
		return "struct"
	case *types.Interface:
		return fmt.Sprintf("interface of %d methods", t.NumMethods())
	}
	return d.text(t)
}

// fields includes those that are promoted.
func (d describer) fields(owner string, t types.Type) (lines []string) {
	if pointer, ok := t.(*types.Pointer); ok {
		t = pointer.Elem()
	}
	if s, ok := t.Underlying().(*types.Struct); ok {
		for f := range s.Fields() {
			if f.Exported() {
				lines = append(lines, fmt.Sprintf("field %s.%s %s", owner, f.Name(), d.text(f.Type())))
			}
			if f.Embedded() {
				lines = append(lines, d.fields(owner, f.Type())...)
			}
		}
	}
	return lines
}

// methods includes those that are promoted. One that a value has too is listed for both receivers.
func (d describer) methods(owner string, t types.Type) (lines []string) {
	for receiver, t := range map[string]types.Type{owner: t, "*" + owner: types.NewPointer(t)} {
		for m := range types.NewMethodSet(t).Methods() {
			if m.Obj().Exported() {
				lines = append(lines, fmt.Sprintf("method (%s) %s%s", receiver, m.Obj().Name(), d.signature(m.Type())))
			}
		}
	}
	return lines
}

func (d describer) parameters(list *types.TypeParamList) string {
	var parts []string
	for p := range list.TypeParams() {
		parts = append(parts, p.Obj().Name()+" "+d.text(p.Constraint()))
	}
	if parts == nil {
		return ""
	}
	return "[" + strings.Join(parts, ", ") + "]"
}

func (d describer) signature(t types.Type) string { return strings.TrimPrefix(d.text(t), "func") }

var unexported = regexp.MustCompile(`~\.[a-z]\w*`)

// text gives the whole path of a type from another module, whose major version is part of the promise.
func (d describer) text(t types.Type) string {
	text := types.TypeString(unnamed(t), func(p *types.Package) string {
		if p == d.Package {
			return "~"
		}
		return strings.TrimPrefix(p.Path(), module)
	})
	return strings.ReplaceAll(unexported.ReplaceAllString(text, "unexported"), "~.", "")
}

// unnamed drops the names of a function's parameters, which are no part of the promise.
func unnamed(t types.Type) types.Type {
	s, ok := t.(*types.Signature)
	if !ok {
		return t
	}
	strip := func(tuple *types.Tuple) *types.Tuple {
		var vars []*types.Var
		for v := range tuple.Variables() {
			vars = append(vars, types.NewParam(token.NoPos, nil, "", unnamed(v.Type())))
		}
		return types.NewTuple(vars...)
	}
	return types.NewSignatureType(nil, nil, nil, strip(s.Params()), strip(s.Results()), s.Variadic())
}
