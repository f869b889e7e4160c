// Package jobtype tells whether a job was published for a worker's payload type.
//
// Neither a Go type's name nor its fields are enough: a rolling deploy renames types and adds fields. So a job carries
// both, and it may be for the worker if either still matches.
package jobtype

import (
	"encoding/base64"
	"encoding/json"
	"hash/fnv"
	"maps"
	"reflect"
	"slices"
	"strings"
)

// Field is the entry's field that holds a Type's Label.
const Field = "go-type"

const (
	// digestChars is the length of a field's digest. Jobs carry digests in place of names, to stay small.
	digestChars = 3
	// maxDepth bounds how far into nested structs a shape goes, and ends the walk of a recursive one.
	maxDepth = 3
)

// Type is a payload type. The zero value is one that could hold anything, such as a map or a string.
type Type struct {
	Name   string
	fixed  bool     // The name was chosen for it, and so does not change with the code.
	fields []string // sorted digests
}

// Of describes a Go type. A chosen name, if not empty, replaces its own.
func Of(t reflect.Type, chosen string) Type {
	described := Type{Name: chosen, fixed: chosen != ""}
	core := element(t)
	isGeneric := core.Kind() == reflect.Map || core.Kind() == reflect.Interface || core.PkgPath() == "" && core.Kind() != reflect.Struct
	if isGeneric {
		return described
	}
	if chosen == "" {
		described.Name = core.String()
	}
	described.fields = slices.Compact(slices.Sorted(digests(core, "", 1)))
	return described
}

// element looks through pointers, slices and arrays.
func element(t reflect.Type) reflect.Type {
	for range maxDepth {
		if kind := t.Kind(); kind == reflect.Pointer || kind == reflect.Slice || kind == reflect.Array {
			t = t.Elem()
		}
	}
	return t
}

// digests yields one for the path of each field that has no fields of its own.
func digests(t reflect.Type, path string, depth int) func(yield func(string) bool) {
	return func(yield func(string) bool) {
		fields := fieldsOf(element(t))
		if path != "" && (len(fields) == 0 || depth > maxDepth) {
			yield(digest(path))
			return
		}
		for name, field := range fields {
			for d := range digests(field, path+"."+name, depth+1) {
				yield(d)
			}
		}
	}
}

func digest(path string) string {
	hash := fnv.New32a()
	_, _ = hash.Write([]byte(path)) // It cannot fail.
	return base64.RawURLEncoding.EncodeToString(hash.Sum(nil)[1:])[:digestChars]
}

// fieldsOf returns a struct's fields by their names in JSON, in lower case since decoding ignores case.
func fieldsOf(t reflect.Type) map[string]reflect.Type {
	if t.Kind() != reflect.Struct {
		return nil
	}
	fields := map[string]reflect.Type{}
	for _, f := range reflect.VisibleFields(t) {
		tag := f.Tag.Get("json")
		name, _, _ := strings.Cut(tag, ",")
		promotes := f.Anonymous && name == "" && element(f.Type).Kind() == reflect.Struct
		if !f.IsExported() || tag == "-" || promotes {
			continue
		}
		if name == "" {
			name = f.Name
		}
		fields[strings.ToLower(name)] = f.Type
	}
	return fields
}

// Label returns the text by which jobs and workers show the type: its name, "#", its fields, and "!" if the name was chosen.
func (t Type) Label() string {
	switch {
	case t.Name == "":
		return ""
	case t.fixed:
		return t.Name + "#" + strings.Join(t.fields, "") + "!"
	}
	return t.Name + "#" + strings.Join(t.fields, "")
}

// Parse reads a Label. Any other text gives the zero Type.
func Parse(label string) Type {
	at := strings.LastIndex(label, "#")
	if at < 0 {
		return Type{}
	}
	shape, fixed := strings.CutSuffix(label[at+1:], "!")
	t := Type{Name: label[:at], fixed: fixed}
	for ; len(shape) >= digestChars; shape = shape[digestChars:] {
		t.fields = append(t.fields, shape[:digestChars])
	}
	return t
}

// Match is how a job's type compares with a worker's.
type Match int

// The matches.
const (
	Same Match = iota // or one of them could hold anything
	// Alike means another name with the same fields, or another package with fields added.
	// The type has been renamed or moved, unless it has workers of its own.
	Alike
	Other
)

// Compare compares a job's type with this one, which is the worker's.
func (t Type) Compare(job Type) Match {
	shared := 0
	for _, field := range job.fields {
		if _, found := slices.BinarySearch(t.fields, field); found {
			shared++
		}
	}
	fewest, most := min(len(t.fields), len(job.fields)), max(len(t.fields), len(job.fields))
	switch sameName := t.Name == job.Name; {
	case t.Name == "" || job.Name == "":
		return Same
	case t.fixed && job.fixed && sameName:
		return Same
	case t.fixed && job.fixed:
		return Other
	case sameName && (shared > 0 || fewest == 0): // Two programs may each have a main.Job.
		return Same
	case shared == most:
		return Alike
	case shared == fewest && shared > 0 && t.bareName() == job.bareName():
		return Alike
	}
	return Other
}

// bareName is the name without its package.
func (t Type) bareName() string {
	_, name, qualified := strings.Cut(t.Name, ".")
	if !qualified {
		return t.Name
	}
	return name
}

// ForeignFields returns the names in a JSON object if a struct has none of them. For a job with no label, nothing
// less shows that it is of another type: one from another language may well have fields that the struct lacks, and lack some.
func ForeignFields(t reflect.Type, payload []byte) []string {
	known := fieldsOf(element(t))
	decodesItself := reflect.PointerTo(element(t)).Implements(reflect.TypeFor[json.Unmarshaler]())
	if len(known) == 0 || decodesItself {
		return nil
	}
	var object map[string]json.RawMessage
	if err := json.Unmarshal(payload, &object); err != nil {
		return nil
	}
	names := slices.Sorted(maps.Keys(object))
	if slices.ContainsFunc(names, func(name string) bool { return known[strings.ToLower(name)] != nil }) {
		return nil
	}
	return names
}
