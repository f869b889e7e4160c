// Package migration tests import, export, DUMP and RESTORE against the real program.
// With the tag external, releases of Redis and Valkey make the files and payloads, and judge those that come back.
package migration
