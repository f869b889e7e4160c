package config

import (
	"fmt"
	"strings"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// allowWeakDurability is the line with which a file says that its appendonly and appendfsync are meant as they stand.
// CONFIG REWRITE needs it: a choice of snapshots alone would otherwise look just like a stock redis.conf.
const allowWeakDurability = "allow-weak-durability"

// persistenceLines is what the settings files have said about persistence, beyond the values that they end with.
//
// Every stock redis.conf has "appendonly no" and "appendfsync everysec", and Redis keeps both when it rewrites the file.
// Nobody chose those lines, so they stand for Millrace's own default. Only files are read in this way:
// a flag, a variable and CONFIG SET always mean what they say.
type persistenceLines struct {
	allowWeak    bool            // the last allow-weak-durability line says yes
	savesNothing bool            // the last save line is `save ""`
	logOff       bool            // the last appendonly line says no
	logOffIn     map[string]bool // the same for each file alone, by path

	// The files that gave the values in force. A path is empty if a flag, a variable or the default did.
	appendOnlyFile, fsyncFile string
}

// note records that the words have given s its value in v. path is their file, and is empty for a flag or a variable.
func (p *persistenceLines) note(path string, s *setting, words []string, v *values) {
	switch s.mainName() {
	case "appendonly":
		p.appendOnlyFile = path
		if path != "" {
			p.logOff = !v.AppendOnly
			p.logOffIn[path] = p.logOff
		}
	case "appendfsync":
		p.fsyncFile = path
	case "save":
		if path != "" {
			p.savesNothing = len(words) > 0 && len(v.Save) == 0
		}
	}
}

func (p *persistenceLines) parseAllowWeak(words []string) (err error) {
	p.allowWeak, err = parseYesNo(strings.Join(words, " "))
	if err != nil {
		return fmt.Errorf("%s: %w", allowWeakDurability, err)
	}
	return nil
}

// override gives v the synced log wherever the files have not explicitly chosen less.
// It returns a line for the log that says so, or "" if v is as it was.
func (p *persistenceLines) override(v *values) (notice string) {
	if p.allowWeak {
		return ""
	}
	var file string
	var ignored, used []string
	if p.appendOnlyFile != "" && p.logOff && !p.savesNothing {
		file = p.appendOnlyFile
		ignored = append(ignored, "appendonly no")
		used = append(used, "appendonly yes")
		v.AppendOnly = true
	}
	// An included stock file has not chosen its appendfsync, even if the file that includes it turns the log on.
	fsyncChosen := p.fsyncFile == "" || !p.logOff && !p.logOffIn[p.fsyncFile]
	if v.AppendFsync != settings.FsyncAlways && !fsyncChosen {
		file = p.fsyncFile
		ignored = append(ignored, "appendfsync "+v.AppendFsync.String())
		used = append(used, "appendfsync always")
		v.AppendFsync = settings.FsyncAlways
	}
	if file == "" {
		return ""
	}
	return fmt.Sprintf("%s: `%s` is taken for Redis's default persistence, and Millrace uses its own: `%s`; to choose less, start with --%s",
		file, strings.Join(ignored, ", "), strings.Join(used, ", "), strings.Join(ignored, " --"))
}

// durabilityRisk says what the settings can lose, or returns "" if every write is synced.
func durabilityRisk(v *values) string {
	switch {
	case !v.AppendOnly && len(v.Save) == 0:
		return "appendonly no, and no save points: nothing is saved unasked, and a restart loses acknowledged messages"
	case !v.AppendOnly:
		return "appendonly no: only snapshots are saved, and a crash loses the acknowledged messages since the last one"
	case v.AppendFsync != settings.FsyncAlways:
		return "appendfsync " + v.AppendFsync.String() + ": a power failure can lose acknowledged messages"
	}
	return ""
}
