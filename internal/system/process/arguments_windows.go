package process

// ShowArguments does nothing: on Windows, os.Args is a copy of the command line.
func ShowArguments([]string) {}
