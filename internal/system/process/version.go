package process

import "runtime/debug"

// The version of Redis whose commands Millrace follows. Clients and scripts choose features by it.
const (
	RedisVersion       = "7.4.0"
	RedisVersionNumber = 0x070400
)

// release is the version of a release build, which the linker sets.
var release string

// Version returns the version that the build recorded for Millrace, or "(devel)".
func Version() string {
	if release != "" {
		return release
	}
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, module := range append(build.Deps, &build.Main) {
			if module.Path == "github.com/millrace-mq/millrace" && module.Version != "" {
				return module.Version
			}
		}
	}
	return "(devel)"
}
