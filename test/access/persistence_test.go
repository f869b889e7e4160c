package access_test

import (
	"strconv"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

const (
	stockLines = "appendonly no\nappendfsync everysec\n"
	syncedLog  = `CONFIG GET appendonly appendfsync => ["appendonly" "yes" "appendfsync" "always"]`
)

// onDefaultModel is for tests of what does not depend on how connections are served.
func onDefaultModel(t *testing.T) suite {
	t.Parallel()
	return suite{t, harness.IOModels()[0]}
}

func TestAStockFileLosesNothingInACrash(test *testing.T) {
	t := onDefaultModel(test)
	s := t.start(t.file("redis.conf", stockLines))
	if count := strings.Count(s.Output(), "level=WARN"); count != 1 || !strings.Contains(s.Output(), "Redis's default persistence") {
		t.Errorf("want one line about the file, got:\n%s", s.Output())
	}
	for round, between := range []string{"PING", "CONFIG REWRITE", "CONFIG SET save ''\nCONFIG REWRITE", "PING"} {
		t.talk(s.Client(), strings.Repeat("XADD jobs * f v\n", 50)+between)
		s.Crash()
		t.talk(s.Client(), syncedLog+"\nXLEN jobs => "+strconv.Itoa(50*(round+1)))
	}
}

func TestAChoiceOutlastsARewriteAndARestart(test *testing.T) {
	t := onDefaultModel(test)
	s := t.start(t.file("redis.conf", stockLines))
	for _, choice := range [][2]string{{"no", "always"}, {"yes", "everysec"}, {"no", "no"}, {"yes", "always"}} {
		t.talk(s.Client(), "CONFIG SET appendonly "+choice[0]+" appendfsync "+choice[1]+"\nCONFIG REWRITE\nRPUSH q x")
		s.Stop()
		s.Start()
		t.talk(s.Client(), `CONFIG GET appendonly appendfsync => ["appendonly" "`+choice[0]+`" "appendfsync" "`+choice[1]+`"]`)
	}
	t.talk(s.Client(), "LLEN q => 4")
}

func TestARunWithoutTheLogKeepsWhatWasLoggedBefore(test *testing.T) {
	t := onDefaultModel(test)
	s := t.start()
	logged := s.Flags
	t.talk(s.Client(), "RPUSH q logged")
	s.Kill()

	s.Flags = []string{"--appendonly", "no", "--save", ""}
	s.Start()
	t.talk(s.Client(), "RPUSH q unsaved => 2")
	s.Stop()

	s.Flags = []string{"--appendonly", "no"}
	s.Start()
	t.talk(s.Client(), "RPUSH q saved => 2")
	s.Stop()

	s.Flags = logged
	s.Start()
	c := s.Client()
	t.talk(c, "RPUSH q last => 3")
	t.send(c, "SHUTDOWN NOSAVE\r\n")
	s.Wait()

	s.Start()
	t.talk(s.Client(), `LRANGE q 0 -1 => ["logged" "saved" "last"]`)
}

func TestShutdownOnSigtermSave(test *testing.T) {
	t := onDefaultModel(test)
	s := t.start(t.file("redis.conf", stockLines+"save \"\"\nshutdown-on-sigterm save now\n"))
	t.talk(s.Client(), "RPUSH q x\n"+`CONFIG GET appendonly => ["appendonly" "no"]`)
	s.Stop()
	s.Start()
	t.talk(s.Client(), "LLEN q => 1")
}
