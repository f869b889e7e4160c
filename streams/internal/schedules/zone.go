package schedules

import (
	"regexp"
	"sync"
	"time"
	_ "time/tzdata" // for machines with no zone files

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// zoneName admits IANA names, and not the other files of a zone directory, such as localtime.
var zoneName = regexp.MustCompile(`^[A-Z][\w+-]{1,20}(/[A-Z][\w+-]{1,20}){0,2}$`)

// maxCachedZones is above the number of zones. Only a file system that ignores case offers more names.
const maxCachedZones = 1024

var zones = struct {
	sync.Mutex
	byName map[string]*time.Location
}{byName: map[string]*time.Location{}}

func loadZone(name string) (*time.Location, error) {
	zones.Lock()
	defer zones.Unlock()
	if zone := zones.byName[name]; zone != nil {
		return zone, nil
	}
	// Local would mean something else on another node.
	if zoneName.MatchString(name) && name != "Local" {
		if zone, err := time.LoadLocation(name); err == nil {
			if len(zones.byName) == maxCachedZones {
				clear(zones.byName)
			}
			zones.byName[name] = zone
			return zone, nil
		}
	}
	return nil, command.Errorf("ERR unknown TZ '%s': use an IANA name such as Europe/Paris", command.Quotable([]byte(name)))
}
