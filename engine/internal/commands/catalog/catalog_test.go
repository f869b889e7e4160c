package catalog_test

import (
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/kit/enginetest"
)

func TestInfo(t *testing.T) {
	enginetest.Transcript(t, `
		COMMAND INFO none pfadd     => [nil nil]
		COMMAND INFO LLEN           => [["llen" 2 [readonly fast] 1 1 1 [@read @list @fast] [] [["flags" [RO] "begin_search" ["type" "index" "spec" ["index" 1]] "find_keys" ["type" "range" "spec" ["lastkey" 0 "keystep" 1 "limit" 0]]]] []]]
		COMMAND INFO rename         => [["rename" 3 [write] 1 2 1 ...
		COMMAND INFO blpop          => [["blpop" -3 [write blocking] 1 -2 1 ..."lastkey" -2 ...
		COMMAND INFO blmpop         => [["blmpop" -5 [write blocking movablekeys] 0 0 0 ...["index" 2]] "find_keys" ["type" "keynum" "spec" ["keynumidx" 0 "firstkey" 1 "keystep" 1]]]] []]]
		COMMAND INFO object|freq    => [["object|freq" 3 [readonly] 2 2 1 ...
		COMMAND INFO object         => [["object" -2 [] 0 0 0 [@slow] [] [] [["object|encoding" ...
	`)
}

func TestGetKeys(t *testing.T) {
	enginetest.Transcript(t, `
		COMMAND GETKEYS LMPOP 2 a b LEFT    => ["a" "b"]
		COMMAND GETKEYS OBJECT FREQ a       => ["a"]
		COMMAND GETKEYSANDFLAGS COPY a b    => [["a" [RO access]] ["b" [RW update]]]
		COMMAND GETKEYS NONE a              => -ERR Invalid command specified
		COMMAND GETKEYS DBSIZE              => -ERR The command has no key arguments
		COMMAND GETKEYS RENAME a            => -ERR Invalid number of arguments specified for command
		COMMAND GETKEYS LMPOP 9 a LEFT      => -ERR Invalid arguments specified for command
	`)
}

func TestList(t *testing.T) {
	enginetest.Transcript(t, `
		COMMAND LIST FILTERBY PATTERN OBJECT|[EF]*  => ["object|encoding" "object|freq"]
		COMMAND LIST FILTERBY ACLCAT LIST           => [..."lpush"...]
		COMMAND LIST FILTERBY ACLCAT geo            => []
		COMMAND LIST FILTERBY MODULE json           => []
		COMMAND LIST FILTERBY COLOUR red            => -ERR syntax error
		COMMAND LIST ALL                            => -ERR syntax error
	`)
}

func TestDocs(t *testing.T) {
	enginetest.Transcript(t, `
		(resp3)
		COMMAND DOCS none geoadd    => {}
		COMMAND DOCS unlink         => {"unlink" {"summary" "Is DEL." "group" "generic" "arguments" [{"name" "key" "type" "string" "flags" [multiple]}]}}
		COMMAND DOCS flushdb        => ..."type" "oneof" "flags" [optional] "arguments" [{"name" "async" "type" "pure-token" "token" "ASYNC"} ...
		COMMAND DOCS object         => ..."subcommands" {"object|encoding" {"summary" ...
	`)
}

func TestEveryListedCommandIsCountedAndDocumented(t *testing.T) {
	k := enginetest.New(t)
	count, infos, docs := int(k.Do("COMMAND", "COUNT").Int), k.Do("COMMAND").Items, k.Do("COMMAND", "DOCS").Items
	if count == 0 || len(infos) != count || len(docs) != 2*count {
		t.Fatalf("%d commands, with %d descriptions and %d documents", count, len(infos), len(docs)/2)
	}
	for i, info := range infos {
		name, doc := string(info.Items[0].Text), enginetest.Render(docs[2*i+1])
		if string(docs[2*i].Text) != name || strings.Contains(doc, `""`) {
			t.Errorf("%s is documented as %s", name, doc)
		}
	}
}

func TestWhatIsLeftOutSaysSo(t *testing.T) {
	enginetest.Transcript(t, `
		MULTI
		SET k v                     => QUEUED
		GEOADD places 1 1 x         => -ERR GEOADD is not supported: ...
		EXEC                        => -EXECABORT ...
		MULTI
		FCALL f 0                   => -ERR Redis functions are not supported ...
		EXEC                        => -EXECABORT ...
		EXISTS k                    => 0
		PFADD k a                   => -ERR PFADD is not supported: Millrace has no HyperLogLog
		geosearch                   => -ERR GEOSEARCH is not supported: ...
		HEXPIRE k 1 FIELDS 1 f      => -ERR HEXPIRE is not supported: ...
		CLUSTER INFO                => -ERR This instance has cluster support disabled
		MODULE LIST                 => []
		MODULE UNLOAD json          => -ERR MODULE UNLOAD is not supported: Millrace has no modules
		DBSIZE                      => 0
	`)
}
