package group

import (
	"context"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

const lookUpTimeout = 5 * time.Second

// ownAddress returns the entry of the list that is this node.
func ownAddress(v *settings.Values) (string, error) {
	if v.Announce != "" {
		if !slices.Contains(v.Group, v.Announce) {
			return "", fmt.Errorf("announce is %s, which is not in the `group` list", v.Announce)
		}
		return v.Announce, nil
	}
	port := v.Port
	if v.TLSReplication {
		port = v.TLSPort
	}
	mine := slices.DeleteFunc(slices.Clone(v.Group), func(addr string) bool { return !strings.HasSuffix(addr, ":"+strconv.Itoa(port)) })
	if len(mine) > 1 {
		listening := listeningOn(v.Bind)
		mine = slices.DeleteFunc(mine, func(addr string) bool {
			host, _, _ := net.SplitHostPort(addr)
			return !slices.ContainsFunc(resolve(host), func(ip net.IP) bool { return slices.ContainsFunc(listening, ip.Equal) })
		})
	}
	if len(mine) != 1 {
		return "", fmt.Errorf("cannot tell which address in `group` is this node's, which listens on %s, port %d: name it with `announce`",
			strings.Join(v.Bind, " "), port)
	}
	return mine[0], nil
}

func listeningOn(bind []string) (ips []net.IP) {
	for _, host := range bind {
		host = strings.TrimPrefix(host, "-")
		if !strings.HasSuffix(host, "*") && !net.ParseIP(host).IsUnspecified() {
			ips = append(ips, resolve(host)...)
			continue
		}
		addrs, _ := net.InterfaceAddrs() // Without them, announce is asked for.
		for _, addr := range addrs {
			if network, ok := addr.(*net.IPNet); ok {
				ips = append(ips, network.IP)
			}
		}
	}
	return ips
}

// resolve returns nothing for a name that is not known, as a peer's may not be yet.
func resolve(host string) []net.IP {
	ctx, cancel := context.WithTimeout(context.Background(), lookUpTimeout)
	defer cancel()
	ips, _ := net.DefaultResolver.LookupIP(ctx, "ip", host)
	return ips
}
