package tiering

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/millrace-mq/millrace/engine/internal/keyspace"
	"github.com/millrace-mq/millrace/internal/storage/cold"
)

const (
	maxFindings      = 100
	progressInterval = 2 * time.Second
)

// ErrDamaged is wrapped by the error of an audit that has found damage.
var ErrDamaged = errors.New("segment files are damaged")

// Audit is what reading all cold blocks has shown.
type Audit struct {
	Files    []string // the names of the damaged ones
	findings []string // the first few
	blocks   int      // that are damaged
	stats    cold.Stats
	live     int64
}

// Audit reads every cold block, and with drop removes the damaged ones. A fault of the system is an error.
func (m *Manager) Audit(ctx context.Context, drop bool, logger *slog.Logger) (a Audit, err error) {
	faults, err := m.store.CheckFiles()
	for _, fault := range faults {
		err = cmp.Or(err, a.note(fault, ""))
	}
	a.stats = m.store.Stats()
	a.live = m.space.Tiers().Cold
	var scan keyspace.ColdScan
	var keys []keyspace.TieredKey
	var done int64
	for more, shown := true, time.Now(); more && err == nil; {
		keys, more = scan.Next(m.space, keys[:0])
		for _, l := range keys {
			m.space.Rearrange(l, func(blocks cold.Holder) {
				blocks.Verify(drop, func(v cold.VerifyResult) bool {
					done += v.Bytes
					if time.Since(shown) >= progressInterval {
						shown = time.Now()
						logger.Info("verifying segment files", "read", humanize.IBytes(uint64(done)), "total", humanize.IBytes(uint64(a.live)))
					}
					if v.Err != nil {
						db, key := l.Key()
						a.blocks++
						err = cmp.Or(err, a.note(v.Err, fmt.Sprintf("; the block has %s, of %.64q in database %d", v.Contents, key, db)))
					}
					err = cmp.Or(err, ctx.Err())
					return err == nil
				})
			})
		}
	}
	return a, err
}

func (a *Audit) note(fault error, contents string) error {
	damage, ok := errors.AsType[*cold.DamageError](fault)
	if !ok {
		return fault
	}
	if name := filepath.Base(damage.Path); !slices.Contains(a.Files, name) {
		a.Files = append(a.Files, name)
	}
	if len(a.findings) < maxFindings {
		a.findings = append(a.findings, damage.Error()+contents+"\n")
	}
	return nil
}

// Report tells an operator the findings, and returns an error if there is damage.
func (a *Audit) Report(out io.Writer, repairing bool) error {
	text := fmt.Sprintf("Segments: %d files of %d bytes, of which %d are in use.\n", a.stats.Files, a.stats.FileBytes, a.live)
	if len(a.Files) == 0 {
		_, err := io.WriteString(out, text)
		return err
	}
	heading := "A broker starts, and fails only the reads that need them. With --repair, check would"
	if repairing {
		heading = "The repair will"
	}
	_, err := fmt.Fprintf(out, "%s%sDamaged blocks: %d. %s delete their entries and keep all else.\n", text, strings.Join(a.findings, ""), a.blocks, heading)
	return errors.Join(fmt.Errorf("%w: %s", ErrDamaged, strings.Join(a.Files, ", ")), err)
}
