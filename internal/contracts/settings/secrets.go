package settings

import (
	"slices"
	"strings"
)

// IsSecret reports whether the value of the setting with that name, in any spelling, can hold a password.
// This is the only list of them: the command line masks its arguments by it, and the settings table asks it too.
func IsSecret(name string) bool {
	return slices.Contains([]string{
		"requirepass", "user", "masterauth", "primaryauth", "group-secret", "nats-url", "tls-key-file-pass", "tls-client-key-file-pass",
	}, strings.ToLower(name))
}
