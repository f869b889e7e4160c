package main

import (
	"regexp"
	"strings"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// urlCredentials is the part of a URL before the host. It is taken whole, since a NATS token stands where a user would.
var urlCredentials = regexp.MustCompile(`://\S*@`)

// maskSecrets returns args with stars, byte for byte, over the values of secret settings and the credentials of URLs.
func maskSecrets(args []string) []string {
	masked := make([]string, len(args))
	inSecret := false // A setting's value is all the words up to the next flag.
	for i, arg := range args {
		valueAt := 0
		if flag, isFlag := strings.CutPrefix(arg, "--"); isFlag {
			name, value, _ := strings.Cut(flag, "=")
			inSecret = settings.IsSecret(name)
			valueAt = len(arg) - len(value)
		}
		if inSecret {
			masked[i] = arg[:valueAt] + strings.Repeat("*", len(arg)-valueAt)
		} else {
			masked[i] = maskURLs(arg)
		}
	}
	return masked
}

func maskURLs(text string) string {
	return urlCredentials.ReplaceAllStringFunc(text, func(match string) string {
		return "://" + strings.Repeat("*", len(match)-len("://@")) + "@"
	})
}
