package settings

import (
	"fmt"
	"net"
	"strconv"
	"strings"
)

// CheckAddress returns an error unless text can be the address of a group's member.
func CheckAddress(text string) error {
	host, port, err := net.SplitHostPort(text)
	number, portErr := strconv.ParseUint(port, 10, 16)
	odd := strings.ContainsFunc(text, func(c rune) bool { return c <= ' ' || c > '~' || strings.ContainsRune(`,"'=\`, c) })
	if err != nil || portErr != nil || host == "" || number == 0 || odd || net.ParseIP(host).IsUnspecified() {
		return fmt.Errorf("%.80q is not an address of the form HOST:PORT that others can reach", text)
	}
	return nil
}
