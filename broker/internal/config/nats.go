package config

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/millrace-mq/millrace/broker/internal/subjects"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// natsURLs is strict, since a password that was taken for a host would be logged as one.
func natsURLs() syntax {
	return field(func(v *values) *string { return &v.NATS.URL }, func(s string) (string, error) {
		for one := range strings.SplitSeq(s, ",") {
			if s != "" && !isNATSURL(one) {
				return "", errors.New("takes URLs such as nats://USER:PASSWORD@HOST:4222 or tls://HOST, apart by commas; " +
					"in a password, write / as %2F and so on")
			}
		}
		return s, nil
	}, func(s string) string { return s })
}

func isNATSURL(text string) bool {
	u, err := url.Parse(strings.TrimSpace(text))
	if err != nil || u.Hostname() == "" {
		return false
	}
	// An unescaped /, ? or # in a password ends the host part early.
	passwordCutShort := strings.Contains(u.Path, "@") || strings.ContainsAny(text, "?#")
	return slices.Contains([]string{"nats", "tls", "ws", "wss"}, u.Scheme) && !passwordCutShort
}

// natsRoutes takes any number of routes of one kind, each with the words of form.
func natsRoutes(at func(*values) *[]settings.NATSRoute, kind settings.NATSRoute, form string) syntax {
	return field(at, func(s string) (routes []settings.NATSRoute, _ error) {
		size := len(kind.Words())
		for words := range slices.Chunk(strings.Fields(s), size) {
			if len(words) != size {
				return nil, fmt.Errorf("a route is %s, none of which may have spaces", form)
			}
			r := kind
			for i, part := range r.Words() {
				*part = words[i]
			}
			if err := checkRoute(r, routes); err != nil {
				return nil, err
			}
			routes = append(routes, r)
		}
		return routes, nil
	}, func(routes []settings.NATSRoute) string {
		var words []string
		for _, r := range routes {
			words = append(words, strings.Fields(r.String())[1:]...)
		}
		return strings.Join(words, " ")
	})
}

func checkRoute(r settings.NATSRoute, earlier []settings.NATSRoute) error {
	if slices.Contains(earlier, r) {
		return errors.New("the route is given twice")
	}
	if r.Subject != "" {
		return subjects.Check(r.Subject)
	}
	if strings.ContainsAny(r.Stream+r.Consumer, `.*>/\`) {
		return errors.New(`the name of a JetStream stream or consumer has none of . * > / \`)
	}
	return nil
}
