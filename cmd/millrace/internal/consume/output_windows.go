package consume

import "io"

// hasLostItsReader reports whether output is a pipe whose other end has been closed, which even an empty write shows.
func hasLostItsReader(output io.Writer) bool {
	_, err := output.Write(nil)
	return err != nil
}
