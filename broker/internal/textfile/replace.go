package textfile

import (
	"strings"

	"github.com/millrace-mq/millrace/internal/storage/disk"
)

// Replace writes text in UTF-8 so that a crash leaves the old file or the new one.
// It follows a symbolic link. The file keeps its permissions, unless they would give a secret away. A new file is private.
func Replace(path string, text Text) error {
	ending := "\n"
	if text.CRLF {
		ending = "\r\n"
	}
	return disk.ReplaceUserFile(path, strings.Join(text.Lines, ending)+ending, text.Secret)
}
