package config

import (
	"fmt"
	"strings"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// Help lists the settings that have an effect, each with its default.
func Help() string {
	var b strings.Builder
	defaults := settings.Defaults()
	for _, s := range honoured() {
		fmt.Fprintf(&b, "  --%s\n        %s\n", s.line(defaults), strings.ReplaceAll(s.help, "`", ""))
	}
	b.WriteString("  --user NAME RULE...\n        A user, with rules as ACL SETUSER takes them.\n")
	b.WriteString("  --include PATH\n        More settings, from a file or from all that match a pattern.\n")
	return b.String()
}
