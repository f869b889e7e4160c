package scripts_test

import (
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

// check runs scripts in order on one engine. Each line is a script, =>, and a part of its reply.
func check(t *testing.T, lines string) {
	t.Helper()
	k := enginetest.New(t)
	for line := range strings.Lines(strings.TrimSpace(lines)) {
		script, want, _ := strings.Cut(strings.TrimSpace(line), " => ")
		if got := enginetest.Render(k.Do("EVAL", script, "0")); !strings.Contains(got, want) {
			t.Errorf("%s got: %.200s", line, got)
		}
	}
}

func TestScriptsReachNothingOutside(t *testing.T) {
	check(t, `
		local names = {} for name in pairs(_G) do names[#names + 1] = name end table.sort(names) return table.concat(names, " ") => "ARGV KEYS _G _VERSION assert bit cjson cmsgpack collectgarbage coroutine error gcinfo getmetatable ipairs load loadstring math next os pairs pcall rawequal rawget rawset redis select setmetatable string struct table tonumber tostring type unpack xpcall"
		return {next(os), next(os, "clock") == nil} => ["clock" 1]
		return io => nonexistent global variable 'io'
	`)
}

func TestScriptsLeaveNothingBehind(t *testing.T) {
	const refused = " => Attempt to modify a readonly table\n"
	check(t, "x = 1"+refused+
		"redis.call = nil"+refused+
		"rawset(string, 'len', 1)"+refused+
		"table.insert(cjson, 1)"+refused+
		"setmetatable(_G, nil)"+refused+
		"getmetatable('').__index = nil"+refused+
		"getmetatable(_G).__index = nil"+refused+
		"setmetatable({}, {__newindex = math}).pi = 3"+refused+
		`cjson.encode_number_precision(2) redis.setresp(3) return cjson.encode(1.234) => "1.2"
		return {cjson.encode(1.234), type(redis.call("get", "none"))} => ["1.234" "boolean"]
		for i = 1, 900 do coroutine.wrap(function() coroutine.yield() end)() end return "ok" => "ok"
		for i = 1, 900 do coroutine.wrap(function() coroutine.yield() end)() end return "again" => "again"`)
}

func TestRunawayScriptsGetErrors(t *testing.T) {
	check(t, `
		local function f() return 1 + f() end return f() => stack overflow
		return loadstring("local function f() return f()" .. (" + 1"):rep(4000) .. " end return f()")() => stack overflow
		local function f() return assert(pcall(f)) end return f() => C stack overflow
		local function f() return ("a"):gsub(".", f) end return f() => C stack overflow
		local t = setmetatable({}, {__index = function(t, k) return t[k] end}) return t.x => C stack overflow
		local function f() coroutine.wrap(f)() end f() => too many unfinished coroutines
		return assert(loadstring("return " .. ("("):rep(1e6))) => too many syntax levels
		return assert(loadstring(("do "):rep(1e6))) => too many syntax levels
		return assert(loadstring("return 1" .. ("+1"):rep(1e5))) => operations in a row
		return assert(loadstring("f" .. ("()"):rep(1e5))) => operations in a row
		return assert(loadstring((" "):rep(2e7))) => longer than 16 MiB
		return ("x"):rep(1e12) => resulting string too large
		local s = ("x"):rep(1e7) return loadstring("local s = ... return s" .. (" .. s"):rep(99))(s) => resulting string too large
		local s, t = ("x"):rep(1e7), {} for i = 1, 200 do t[i] = s end return redis.call("rpush", "l", unpack(t)) => may not exceed 1 GiB
		local t = {} t[1] = t return t => reached lua stack limit
		return cjson.decode(("["):rep(1e6)) => too many nested data structures
		cjson.decode_max_depth(2^30) return cjson.decode(("["):rep(1e6)) => too many nested data structures
		cjson.encode_max_depth(2^30) local t = {} t[1] = t return cjson.encode(t) => excessive nesting
		return cmsgpack.unpack(("\145"):rep(1e6)) => stack overflow
		return ("a"):rep(1e6):match(("a?"):rep(1e6)) => pattern too complex
		return unpack({}, 1, 1e9) => too many results to unpack
		local function f(n) if n > 0 then return 1 + f(n - 1) end return 0 end return f(15000) => 15000
	`)
}

func TestLanguage(t *testing.T) {
	check(t, `
		local x, t = 1, {} x = t.a and 5 return type(x) => "nil"
		local a, b = 1, 2 a, b = b, a return {a, b} => [2 1]
		local function f() return 1, 2 end return {f(), (f()), x = f(), f()} => [1 1 1 2]
		local fs = {} for i = 1, 2 do fs[i] = function() i = i + 10 return i end end return {fs[1](), fs[1](), fs[2]()} => [11 21 12]
		local function f(n) if n == 0 then return "done" end return f(n - 1) end return f(1e5) => "done"
		return {1e15 .. "", 0.1 + 0.2 .. "", "010" + 0, -5 % 3} => ["1e+15" "0.3" 10 1]
		return setmetatable({}, {__index = function(_, k) return k .. "!" end}).a => "a!"
		local co = coroutine.wrap(function(a) return 2 * coroutine.yield(a + 1) end) return {co(1), co(5)} => [2 10]
		return string.format("%5.2f %q %x", 1, "a", 255) => " 1.00 \"a\" ff"
		return {("a=1,b=2"):gsub("(%w)=(%w)", "%2%1")} => ["1a,2b" 2]
		return cjson.encode(cmsgpack.unpack(cmsgpack.pack({a = {1, "/"}}))) => "{\"a\":[1,\"\\/\"]}"
		return {bit.band(0x1ff, -2), struct.unpack(">H", struct.pack("<H", 1))} => [510 256 3]
	`)
}
