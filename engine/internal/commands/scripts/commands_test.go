package scripts_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/internal/formats/info"
	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

const returnsOne = "e0e1f9fabfc9d4800c877a703b823ac0578ff8db"

func TestEval(t *testing.T) {
	enginetest.Transcript(t, `
		EVAL "return {KEYS, ARGV}" 1 k a ""                    => [["k"] ["a" ""]]
		EVAL "return {1.9, true, false, 'a', {ok='B'}, nil, 2}" 0 => [1 1 nil "a" B]
		EVAL "return redis.error_reply('MINE why')" 0          => -MINE why
		EVAL "return 1" 1                                      => -ERR Number of keys can't be greater than number of args
		EVAL "return 1" -1                                     => -ERR Number of keys can't be negative
		EVAL "return +" 0                                      => -ERR Error compiling script (new function): user_script:1: unexpected symbol near '+'
		EVAL "local t\nreturn t.x" 0                           => -ERR user_script:2: attempt to index local 't' (a nil value) script: ..., on @user_script:2.
		EVAL "return redis.call('multi')" 0                    => -ERR This Redis command is not allowed from script ...
		a: (resp3)
		a: EVAL "return {{map={a=1}}, {double=1.5}}" 0         => [{"a" 1} 1.5]
	`)
}

func TestNumbersReachCommandsAsInRedis74(t *testing.T) {
	enginetest.Transcript(t, `
		EVAL "redis.call('rpush', 'l', 0.1, 1e17, 1700000000000 * 4096 + 1, -0, 1e300, 2^53 .. '')" 0
		LRANGE l 0 -1 => ["0.1" "100000000000000000" "6963200000000001" "0" "1e+300" "9.007199254741e+15"]
	`)
}

func TestWritesOfScriptsAreDurable(t *testing.T) {
	enginetest.Transcript(t, `
		w: BLPOP q 0                                           => (blocked)
		EVAL "redis.call('rpush', 'q', 'a', 'b') return redis.call('llen', 'q')" 0 => 2
		w:                                                     => ["q" "a"]
		EVAL "redis.call('set', 'k', 'x') redis.call('incr', 'k')" 0 => -ERR value is not an integer or out of range script: ...
		EVAL "redis.set_repl(redis.REPL_NONE) redis.call('select', 1) redis.call('set', 'k', 'y')" 0
		GET k                                                  => "x"
		MULTI
		EVAL "return redis.call('blpop', 'none', 0)" 0         => QUEUED
		EXEC                                                   => [nil]
		(restart)
		GET k                                                  => "x"
		LRANGE q 0 -1                                          => ["b"]
		SELECT 1
		GET k                                                  => "y"
	`)
}

func TestReadOnlyScripts(t *testing.T) {
	enginetest.Transcript(t, `
		EVAL_RO "return redis.call('exists', 'k')" 0                     => 0
		EVAL_RO "return redis.call('del', 'k')" 0                        => -ERR Write commands are not allowed from read-only scripts. ...
		EVAL "#!lua flags=no-writes\nreturn redis.call('del', 'k')" 0    => -ERR Write commands are not allowed from read-only scripts. ...
		EVAL_RO "#!lua\nreturn 1" 0                                      => -ERR Can not execute a script with write flag using *_ro command.
		EVAL "#!lua flags=quick\nreturn 1" 0                             => -ERR Unexpected flag in script shebang: quick
	`)
}

func TestScriptsWhenMemoryIsFull(t *testing.T) {
	k := enginetest.New(t)
	k.Do("RPUSH", "q", "a", "b")
	k.Settings.MaxMemory = 1
	k.Transcript(`
		EVAL "return redis.call('set', 'k', 1)" 0                            => -OOM ... script: ...
		EVAL "redis.call('lpop', 'q') return redis.call('set', 'k', 1)" 0    => OK
		EVAL "#!lua\nreturn 1" 0                                             => -OOM command not allowed when used memory > 'maxmemory'.
		EVAL "#!lua flags=no-writes\nreturn 1" 0                             => 1
		EVAL "#!lua flags=allow-oom\nreturn redis.call('set', 'k', 2)" 0     => OK
	`)
}

func TestScriptCache(t *testing.T) {
	enginetest.Transcript(t, `
		EVALSHA `+returnsOne+` 0                               => -NOSCRIPT No matching script. Please use EVAL.
		SCRIPT LOAD "return 1"                                 => "`+returnsOne+`"
		EVALSHA_RO E0E1F9FABFC9D4800C877A703B823AC0578FF8DB 0  => 1
		SCRIPT EXISTS `+returnsOne+` other                     => [1 0]
		SCRIPT FLUSH ASYNC                                     => OK
		SCRIPT EXISTS `+returnsOne+`                           => [0]
		SCRIPT KILL                                            => -NOTBUSY ...
		SCRIPT DEBUG YES                                       => -ERR SCRIPT DEBUG is not supported...
	`)
}

func TestOnlyUnusedEvaluatedScriptsAreEvicted(t *testing.T) {
	for _, c := range []struct{ first, meanwhile, exists string }{
		{`EVAL "return 1" 0`, "PING", "[0]"},
		{`EVAL "return 1" 0`, "EVALSHA " + returnsOne + " 0", "[1]"},
		{`EVAL "return 1" 0`, `SCRIPT LOAD "return 1"`, "[1]"},
		{`SCRIPT LOAD "return 1"`, "PING", "[1]"},
	} {
		k := enginetest.New(t)
		k.Transcript(c.first)
		for i := range 500 {
			k.Do("EVAL", fmt.Sprint("return 0, ", i), "0")
			if i == 100 {
				k.Transcript(c.meanwhile)
			}
		}
		k.Transcript("SCRIPT EXISTS " + returnsOne + " => " + c.exists)
	}
}

func TestFunctionsAreAnEmptySet(t *testing.T) {
	enginetest.Transcript(t, `
		FUNCTION LIST WITHCODE     => []
		FUNCTION FLUSH             => OK
		FUNCTION DELETE lib        => -ERR Library not found
		FUNCTION LOAD code         => -ERR Redis functions are not supported by Millrace. Use EVAL or SCRIPT LOAD instead.
		FCALL f 0                  => -ERR Redis functions are not supported...
	`)
}

func TestEachErrorOfACommandIsCountedOnce(t *testing.T) {
	k := enginetest.New(t)
	k.Transcript(`
		SET k x
		EVAL "redis.pcall('lpop', 'k') redis.pcall('lpop', 'k') return 1" 0   => 1
		EVAL "return (pcall(redis.call, 'lpop', 'k'))" 0                      => nil
		EVAL "return redis.pcall('lpop', 'k')" 0                              => -WRONGTYPE ...
		EVAL "redis.call('lpop', 'k')" 0                                      => -WRONGTYPE ...
		EVAL "redis.pcall('lpop', 'k') return redis.error_reply('MINE x')" 0  => -MINE x
	`)
	report := info.NewReport(nil)
	k.Engine.Report(report)
	for _, want := range []string{"errorstat_WRONGTYPE:count=6\r", "errorstat_MINE:count=1\r", "total_error_replies:7\r"} {
		if !strings.Contains(report.String(), want) {
			t.Errorf("no %q in %s", want, report)
		}
	}
}
