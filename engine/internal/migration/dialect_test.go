package migration

import (
	"bytes"
	"testing"
)

func TestLoggedFormsBecomeClientForms(t *testing.T) {
	for logged, want := range map[string]string{
		"XADD k MAXLEN = 5 LIMIT 100 1-1 f v":       "XADD k MAXLEN = 5 1-1 f v",
		"xadd k nomkstream limit 9 minid 3 4-1 f v": "xadd k nomkstream minid 3 4-1 f v",
		"XADD limit MAXLEN 5 1-1 limit 7":           "XADD limit MAXLEN 5 1-1 limit 7",
		"XTRIM k MINID = 5-0 LIMIT 100":             "XTRIM k MINID = 5-0",
		"XTRIM k MAXLEN =":                          "XTRIM k MAXLEN =",
		"SET k v IFEQ old PXAT 5":                   "SET k v PXAT 5",
		"SET k v IFDNE 00":                          "SET k v",
		"XTRIM k ACKED MAXLEN = 5 LIMIT 9":          "XTRIM k ACKED MAXLEN = 5",
		"XADD k IDMP p * 1-1 f v":                   "XADD k 1-1 f v",
		"XADD k IDMPAUTO p MAXLEN 5 * f v":          "",
		"HSETEX k KEEPTTL FIELDS 1 f v":             "hset k f v",
		"HSETEX k PXAT 5 FIELDS 1 f v":              "HSETEX k PXAT 5 FIELDS 1 f v",
		"HSETEX k FIELDS 1 f v PXAT 5":              "HSETEX k FIELDS 1 f v PXAT 5",
		"HGETDEL k FIELDS 2 f g":                    "hdel k f g",
		"SET ifeq ifeq NX":                          "SET ifeq ifeq NX",
		"RESTORE-ASKING k 0 payload":                "restore k 0 payload",
	} {
		args, _ := asClientWouldSend(bytes.Fields([]byte(logged)))
		if got := bytes.Join(args, []byte(" ")); string(got) != want {
			t.Errorf("%s became %s, want %s", logged, got, want)
		}
	}
}
