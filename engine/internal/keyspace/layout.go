package keyspace

import "github.com/millrace-mq/millrace/internal/settings"

// ColdLayout says which databases have cold blocks. While it stays equal, SWAPDB has moved none past a ColdScan.
type ColdLayout [2 * settings.Databases]*table

// ColdLayout returns the present one.
func (k *Keyspace) ColdLayout() (layout ColdLayout) {
	for i := range k.dbs {
		if t := k.dbs[i].table; t.tiers.Cold > 0 {
			layout[i] = t
		}
	}
	return layout
}
