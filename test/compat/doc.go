// Package compat shows that Millrace answers as Redis does: by sending the same
// random commands to both, by comparing their command tables, and by running
// real clients against the broker.
//
// All but the go-redis tests need what .ci/install installs, and the build tag external:
//
//	go test -tags external ./test/compat -run Differential -seeds 200
package compat
