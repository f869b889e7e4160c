// Package release holds Millrace to its two promises: programs that follow the user docs keep working, and stored data keeps opening.
// It also checks that imports run one way.
package release
