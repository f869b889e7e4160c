package vm

import (
	"maps"
	"strconv"
	"testing"

	"pgregory.net/rapid"
)

func TestTableAgreesWithAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		table, model := new(Table), map[Value]Value{}
		for step := range 400 {
			n := rapid.IntRange(-1, 40).Draw(t, "key")
			key := []Value{Number(n), String(strconv.Itoa(n))}[step%2]
			if rapid.IntRange(0, 2).Draw(t, "action") == 0 {
				table.Set(key, nil)
				delete(model, key)
			} else {
				table.Set(key, Number(step))
				model[key] = Number(step)
			}
			if n := table.Len(); table.Get(key) != model[key] || n > 0 && model[Number(n)] == nil || model[Number(n+1)] != nil {
				t.Fatalf("%v holds %v, and the length is %d, in %v", key, table.Get(key), n, model)
			}
		}
		seen := map[Value]Value{}
		for key, value, _ := table.Next(nil); key != nil; key, value, _ = table.Next(key) {
			seen[key] = value
			table.Set(key, nil) // as Lua allows during a traversal
		}
		if !maps.Equal(seen, model) || table.Count() != 0 {
			t.Fatalf("a traversal saw %v, not %v", seen, model)
		}
	})
}
