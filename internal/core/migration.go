package core

// MigrationChoices settle what an import or an export would otherwise refuse. The zero value loses no message.
type MigrationChoices struct {
	// IgnoreOtherFiles imports the named source even if Redis's other files have later writes.
	IgnoreOtherFiles bool
	// AllowTruncated imports an append-only file that ends inside a command, without that command.
	AllowTruncated bool
}
