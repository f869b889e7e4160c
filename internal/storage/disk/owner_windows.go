package disk

import (
	"io/fs"
	"os"
)

// copyOwner has nothing to do: a new file takes its owner from its directory.
func copyOwner(*os.File, fs.FileInfo) (sameGroup bool) { return true }
