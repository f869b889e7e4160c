package scripts

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/codec"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/stdlib"
	"github.com/millrace-mq/millrace/engine/internal/commands/scripts/internal/vm"
)

// newFuzzMachine returns a machine that soon ends any run.
func newFuzzMachine() *vm.Machine {
	m := vm.New(func() { vm.Abort(vm.String("too long")) })
	stdlib.Open(m)
	codec.Open(m)
	return m
}

// property returns a check that a script, given the arguments, raises no error. A Go panic fails it too.
func property(f *testing.F, script string) func(*testing.T, ...vm.Value) {
	f.Helper()
	m := newFuzzMachine()
	fn, err := m.Compile(script, "property")
	if err != nil {
		f.Fatal(err)
	}
	return func(t *testing.T, args ...vm.Value) {
		t.Helper()
		if failure := m.Run(func(l *vm.Thread) { l.Call(fn, args...) }); failure != nil && !failure.Fatal {
			t.Fatal(vm.Describe(failure.Value))
		}
	}
}

func FuzzLua(f *testing.F) {
	f.Add(`local t = {1, x = "a\n", [2.5] = [[b]]} for k, v in pairs(t) do t[k] = v .. #t end return t`)
	f.Add(`local function f(a, ...) if a then return f(...) elseif not a then return -1 ^ 2 end end repeat local x = f(1) until x`)
	f.Add(`local c = coroutine.wrap(function(...) pcall(coroutine.yield, arg) end) c(1) table.sort({3, 2}) return ("%5s"):format(c)`)
	f.Add(`local t = setmetatable({}, {__call = rawset, __index = next}) for i = 1, 9, 2 do t(i, t[i]) table.insert(t, i, 0x1) end --[=[ ]=]`)
	m := newFuzzMachine()
	after, err := m.Compile(`return select("#", ...) + #"ab"`, "after")
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, source string) {
		if fn, err := m.Compile(source, "fuzz"); err == nil {
			m.Run(func(l *vm.Thread) { l.Call(fn) })
		}
		var got vm.Value
		if failure := m.Run(func(l *vm.Thread) { got = l.Call(after) }); failure != nil || got != vm.Number(2) {
			t.Fatalf("the next script got %v, %v", got, failure)
		}
	})
}

func FuzzJSON(f *testing.F) {
	f.Add(`{"a": [1, -2.5e3, true, null], "b": "\u00e9\ud83d\ude00\n"}`)
	f.Add(`[0x1f, +1, "\x`)
	check := property(f, `local text, standard = ...
		local ok, value = pcall(cjson.decode, text)
		assert(ok or not standard, value)
		if ok then
			cjson.encode_invalid_numbers("null")
			local once = cjson.encode(value)
			assert(once:find("e+308", 1, true) or cjson.encode(cjson.decode(once)) == once, once)
		end`)
	f.Fuzz(func(t *testing.T, text string) {
		// Go accepts lone surrogates and deeper nesting.
		standard := json.Valid([]byte(text)) && utf8.ValidString(text) && len(text) < 1000 && !strings.Contains(strings.ToLower(text), `\ud`)
		check(t, vm.String(text), vm.Bool(standard))
	})
}

func FuzzMessagePack(f *testing.F) {
	f.Add("\x93\x01\xa1a\x81\xa1k\xcb\x3f\xb9\x99\x99\x99\x99\x99\x9a", 0)
	f.Add("\xdd\xff\xff\xff\xff\xd1\x80", 5)
	f.Add(strings.Repeat("\x81", 20)+strings.Repeat("\x01", 21), 0)
	check := property(f, `local data, offset = ...
		local ok, _, value = pcall(cmsgpack.unpack_one, data, offset)
		local function depth(v)
			local deepest = 0
			if type(v) ~= "table" then return 0 end
			for key, item in pairs(v) do deepest = math.max(deepest, depth(key), depth(item)) end
			return deepest + 1
		end
		if ok and type(value) == "table" then
			local packed = cmsgpack.pack(value)
			-- A deeper table is packed as nil, which cannot be a key.
			assert(depth(value) > 16 or type(cmsgpack.unpack(packed)) == "table")
		elseif ok and value == value then
			assert(cmsgpack.unpack(cmsgpack.pack(value)) == value)
		end
		assert(cmsgpack.unpack(cmsgpack.pack(data)) == data and cmsgpack.unpack(cmsgpack.pack(offset)) == offset)`)
	f.Fuzz(func(t *testing.T, data string, offset int) { check(t, vm.String(data), vm.Integer(offset)) })
}

func FuzzStruct(f *testing.F) {
	f.Add(">!4 b i3 x d", "0123456789abcdefghij", 1)
	f.Add("Bc0s", "\x02abc\x00", 1)
	check := property(f, `local format, data, offset = ...
		pcall(struct.unpack, format, data, offset)
		local sized, size = pcall(struct.size, format)
		local packs, packed = pcall(struct.pack, format, offset, 2, 3, data, 5)
		if sized and packs then
			local results = {struct.unpack(format, packed)}
			assert(#packed == size and results[#results] == size + 1)
		end`)
	f.Fuzz(func(t *testing.T, format, data string, offset int) {
		check(t, vm.String(format), vm.String(data), vm.Integer(offset))
	})
}

func FuzzPattern(f *testing.F) {
	f.Add("key = (a(b))", "^(%w+)%s*=.-(%b())$", "%2%%")
	f.Add("aab", "%f[%a]()(a?)%2[^]-]", "%5.2s")
	check := property(f, `local subject, pattern, template = ...
		pcall(string.gsub, subject, pattern, template)
		pcall(string.format, template, 1.5, subject)
		pcall(function() for _ in subject:gmatch(pattern) do end end)
		local ok, same = pcall(string.gsub, subject, pattern, "%0")
		assert(not ok or same == subject)
		local found, first, last = pcall(string.find, subject, pattern)
		assert(not (found and first) or 1 <= first and first <= last + 1 and last <= #subject)`)
	f.Fuzz(func(t *testing.T, subject, pattern, template string) {
		check(t, vm.String(subject), vm.String(pattern), vm.String(template))
	})
}

func FuzzShebang(f *testing.F) {
	f.Add([]byte("#!lua flags=no-writes,allow-oom 'flags='\nreturn 1"))
	f.Fuzz(func(t *testing.T, source []byte) {
		s, body, err := cutShebang(source)
		if err == nil && (!bytes.HasSuffix(source, body) || s.present == (len(body) == len(source)) ||
			bytes.Count(body, []byte("\n")) != bytes.Count(source, []byte("\n"))) {
			t.Fatalf("the body is %q, after %+v", body, s)
		}
	})
}
