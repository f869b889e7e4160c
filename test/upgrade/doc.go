// Package upgrade runs this build beside the released one, which it builds with git from the repository's history.
package upgrade
