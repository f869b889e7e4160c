package config

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

func addresses() syntax {
	return field(func(v *values) *[]string { return &v.Bind }, func(s string) ([]string, error) {
		if strings.Contains(s, ",") {
			return nil, errors.New("addresses are separated by spaces, not commas")
		}
		if strings.TrimSpace(s) == "" {
			return nil, errors.New("an address is missing; `port 0` turns TCP off")
		}
		return strings.Fields(s), nil
	}, func(hosts []string) string { return strings.Join(hosts, " ") })
}

func endpoint(at func(*values) *settings.Endpoint) syntax {
	return field(at, func(s string) (settings.Endpoint, error) {
		words := strings.Fields(s)
		if len(words) == 0 || strings.EqualFold(s, "no one") {
			return settings.Endpoint{}, nil
		}
		if len(words) != 2 {
			return settings.Endpoint{}, errors.New("takes a host and a port, apart by a space")
		}
		port, err := parseInteger(words[1], 1, math.MaxUint16)
		return settings.Endpoint{Host: words[0], Port: int(port)}, err
	}, func(e settings.Endpoint) string {
		if e.Host == "" {
			return ""
		}
		return fmt.Sprint(e.Host, " ", e.Port)
	})
}

func hostNames() syntax {
	return field(func(v *values) *[]string { return &v.HTTPHosts }, func(s string) ([]string, error) {
		if strings.ContainsAny(s, ",:/*") {
			return nil, errors.New("give whole host names, separated by spaces, without a scheme or port")
		}
		return strings.Fields(s), nil
	}, func(hosts []string) string { return strings.Join(hosts, " ") })
}

func savePoints() syntax {
	return field(func(v *values) *[]settings.SavePoint { return &v.Save }, parseSavePoints,
		func(points []settings.SavePoint) string {
			var pairs []string
			for _, p := range points {
				pairs = append(pairs, fmt.Sprintf("%d %d", p.After/time.Second, p.Changes))
			}
			return strings.Join(pairs, " ")
		})
}

func parseSavePoints(s string) (points []settings.SavePoint, _ error) {
	for pair := range slices.Chunk(strings.Fields(s), 2) {
		after, errAfter := parseDuration(pair[0], time.Second, 1)
		changes, errChanges := parseInteger(pair[len(pair)-1], 0, math.MaxInt64)
		if len(pair) != 2 || errAfter != nil || errChanges != nil {
			return nil, redisText("Invalid save parameters")
		}
		points = append(points, settings.SavePoint{After: after, Changes: changes})
	}
	return points, nil
}

func shutdownWords(at func(*values) *[]string) syntax {
	return field(at, func(s string) ([]string, error) {
		words := strings.Fields(strings.ToLower(s))
		for _, word := range words {
			if !slices.Contains([]string{"default", "save", "nosave", "now", "force", "safe", "failover"}, word) {
				return nil, errors.New("argument(s) must be one of the following: default, save, nosave, now, force, safe, failover")
			}
		}
		return words, nil
	}, func(words []string) string { return cmp.Or(strings.Join(words, " "), "default") })
}

// redisText is an error whose text must match Redis's, capital letters included.
type redisText string

func (e redisText) Error() string { return string(e) }

func outputLimits() syntax {
	return syntax{parse: parseOutputLimits, print: func(v *values) string {
		var classes []string
		for _, class := range []string{"normal", "slave", "pubsub"} {
			l := outputLimit(v, class)
			classes = append(classes, fmt.Sprintf("%s %d %d %d", class, l.HardBytes, l.SoftBytes, l.SoftFor/time.Second))
		}
		return strings.Join(classes, " ")
	}}
}

func outputLimit(v *values, class string) *settings.OutputLimit {
	return map[string]*settings.OutputLimit{
		"normal": &v.NormalOutputLimit, "pubsub": &v.PubSubOutputLimit,
		"replica": &v.ReplicaOutputLimit, "slave": &v.ReplicaOutputLimit,
	}[strings.ToLower(class)]
}

func parseOutputLimits(v *values, s string) error {
	words := strings.Fields(s)
	if len(words)%4 != 0 {
		return redisText("Wrong number of arguments in buffer limit configuration.")
	}
	for class := range slices.Chunk(words, 4) {
		limit := outputLimit(v, class[0])
		if limit == nil {
			return redisText("Invalid client class specified in buffer limit configuration.")
		}
		hard, errHard := parseSize(class[1])
		soft, errSoft := parseSize(class[2])
		softFor, errFor := parseDuration(class[3], time.Second, 0)
		if errors.Join(errHard, errSoft, errFor) != nil {
			return redisText("Error in hard, soft or soft_seconds setting in buffer limit configuration.")
		}
		*limit = settings.OutputLimit{HardBytes: hard, SoftBytes: soft, SoftFor: softFor}
	}
	return nil
}

func tlsVersions() syntax {
	name := func(version uint16) string { return strings.Replace(tls.VersionName(version), " ", "v", 1) }
	return field(func(v *values) *[]uint16 { return &v.TLSProtocols }, func(s string) (versions []uint16, _ error) {
		for word := range strings.FieldsSeq(s) {
			switch strings.ToLower(word) {
			case "tlsv1.2":
				versions = append(versions, tls.VersionTLS12)
			case "tlsv1.3":
				versions = append(versions, tls.VersionTLS13)
			default:
				return nil, errors.New("argument(s) must be TLSv1.2 or TLSv1.3; older versions are not offered")
			}
		}
		slices.Sort(versions)
		return slices.Compact(versions), nil
	}, func(versions []uint16) string {
		var names []string
		for _, version := range versions {
			names = append(names, name(version))
		}
		return strings.Join(names, " ")
	})
}

const (
	eventLetters = "g$lshzxetdnKEm"       // in the order of the bits
	allEvents    = settings.EventsNew - 1 // what the letter A stands for
)

func events() syntax {
	return field(func(v *values) *settings.Events { return &v.NotifyKeyspaceEvents }, parseEvents, formatEvents)
}

func parseEvents(s string) (set settings.Events, _ error) {
	for _, letter := range s {
		switch bit := strings.IndexRune(eventLetters, letter); {
		case letter == 'A':
			set |= allEvents
		case bit >= 0:
			set |= 1 << bit
		default:
			return 0, redisText("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.")
		}
	}
	return set, nil
}

func formatEvents(set settings.Events) string {
	var letters []byte
	if set&allEvents == allEvents {
		letters = append(letters, 'A')
		set &^= allEvents
	}
	for bit, letter := range []byte(eventLetters) {
		if set&(1<<bit) != 0 {
			letters = append(letters, letter)
		}
	}
	return string(letters)
}
