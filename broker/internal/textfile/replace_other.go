//go:build !unix

package textfile

import (
	"io/fs"
	"os"
)

// A new file takes its owner from its directory.
func keepOwner(*os.File, fs.FileInfo) (sameGroup bool) { return true }
