package settings

import (
	"fmt"
	"net"
	"strconv"
	"strings"
)

// CheckAddress returns an error unless text can be the address of a Raft group's member.
func CheckAddress(text string) error {
	host, port, err := net.SplitHostPort(text)
	number, portErr := strconv.ParseUint(port, 10, 16)
	hasOddCharacter := strings.ContainsFunc(text, func(c rune) bool { return c <= ' ' || c > '~' || strings.ContainsRune(`,"'=\`, c) })
	reachable := host != "" && number != 0 && !net.ParseIP(host).IsUnspecified()
	if err != nil || portErr != nil || hasOddCharacter || !reachable {
		return fmt.Errorf("%.80q is not an address of the form HOST:PORT that others can reach", text)
	}
	return nil
}
