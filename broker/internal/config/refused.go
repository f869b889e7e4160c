package config

import (
	"errors"
	"slices"
	"strings"
)

// refusals are Redis's settings that someone may be counting on for safety, and that are not honoured.
func refusals() []setting {
	return []setting{
		refuse("rename-command", "take the command away with an ACL rule instead, as in `user default on >password ~* &* +@all -flushall`"),
		refuse("loadmodule", "modules cannot be loaded"),
		refuse("cluster-enabled", "Redis Cluster is not available", "no"),
		refuse("sentinel", "this is a setting of Redis Sentinel"),
		refuse("unixsocketgroup", "put the socket in a directory that has the group and the set-group-ID bit", ""),
		refuse("tls-key-file-pass", "decrypt the key, and guard it with file permissions", ""),
		refuse("tls-ciphers", "TLS 1.2 always uses forward-secret AEAD suites; `tls-protocols TLSv1.3` turns it off", ""),
		refuse("tls-ciphersuites", "the suites of TLS 1.3 cannot be chosen", ""),
		refuse("tls-auth-clients-user", "clients name their user with AUTH", "off"),
	}
}

// refuse makes a setting that takes only the values that turn it off.
func refuse(name, advice string, off ...string) setting {
	return setting{name: name, traits: refused | list, help: advice, syntax: syntax{
		parse: func(_ *values, text string) error {
			if slices.Contains(off, strings.ToLower(text)) {
				return nil
			}
			return errors.New("not supported, and unsafe to ignore: " + advice)
		},
		print: func(*values) string {
			if len(off) == 0 {
				return ""
			}
			return off[0]
		},
	}}
}
