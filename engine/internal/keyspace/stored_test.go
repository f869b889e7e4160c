package keyspace

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"go/ast"
	"go/constant"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"log/slog"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/engine/internal/storage/store/frame"
	"github.com/millrace-mq/millrace/engine/internal/values/hashes"
	"github.com/millrace-mq/millrace/engine/internal/values/lists"
	"github.com/millrace-mq/millrace/engine/internal/values/sets"
	"github.com/millrace-mq/millrace/engine/internal/values/strs"
	"github.com/millrace-mq/millrace/engine/internal/values/zsets"
	"github.com/millrace-mq/millrace/internal/contracts/command"
	"github.com/millrace-mq/millrace/internal/contracts/format"
	"github.com/millrace-mq/millrace/internal/contracts/keyslot"
	"github.com/millrace-mq/millrace/internal/contracts/settings"
	"github.com/millrace-mq/millrace/internal/formats/effect"
	"github.com/millrace-mq/millrace/internal/storage/cold"
	"github.com/millrace-mq/millrace/streams"
	"github.com/millrace-mq/millrace/test/kit/disktest"
)

const (
	root   = "../../.."
	module = "github.com/millrace-mq/millrace/"
)

type kinds []command.Kind

// opOwners says whose ops a source file defines, by the first prefix that its path has. Kind 0 is the keyspace.
var opOwners = []struct {
	prefix string
	kinds  kinds
}{
	{"internal/formats/effect/", kinds{0}},
	{"engine/internal/values/members/", kinds{command.KindHash, command.KindSet, command.KindZSet}},
	{"engine/internal/keyspace/", kinds{0}},
	{"engine/internal/values/strs/", kinds{command.KindString}},
	{"engine/internal/values/lists/lease.go", kinds{command.KindLease}},
	{"engine/internal/values/lists/", kinds{command.KindList}},
	{"engine/internal/values/hashes/", kinds{command.KindHash}},
	{"engine/internal/values/sets/", kinds{command.KindSet}},
	{"engine/internal/values/zsets/", kinds{command.KindZSet}},
	{"streams/", kinds{command.KindStream}},
}

// held is what the samples hold.
type held map[string]bool

func effectName(kind command.Kind, op effect.Op) string {
	return fmt.Sprintf("effect %d of %v", op, kind)
}

// The test is in this package because only replay can tell where an effect ends.
func TestTheStoredSamplesHoldAllThatCanBeStored(t *testing.T) {
	h := held{}
	for _, name := range []string{"node.zip", "member.zip"} {
		archives, _ := filepath.Glob(filepath.Join(root, "test/release/testdata/stored/*", name)) // The pattern is sound.
		for _, archive := range archives {
			h.addDirectory(t, archive)
		}
	}
	defined := storedConstants(t)
	defined[fmt.Sprint("format version ", format.Newest)] = "format.Newest"
	for what, name := range defined {
		if !h[what] {
			t.Errorf("no sample holds %s (%s): add one, as docs/stability.md says", what, name)
		}
	}
	for what := range h {
		if defined[what] == "" && !strings.HasPrefix(what, "format version") {
			t.Errorf("a sample holds %s, which was not found in the source", what)
		}
	}
}

func (h held) addDirectory(t *testing.T, archive string) {
	files, err := zip.OpenReader(archive)
	check(t, err)
	defer func() { check(t, files.Close()) }()
	k := New(settings.Defaults(), new(heard), rand.New(rand.NewPCG(1, 1)))
	k.Segments = cold.New(cold.Options{FS: disktest.New(), Logger: slog.New(slog.DiscardHandler), Wake: func() {}})
	defer k.Segments.Close()
	for _, m := range []command.Module{strs.Module(), lists.Module(), hashes.Module(), sets.Module(), zsets.Module(), streams.Module()} {
		for _, valueType := range m.Types {
			k.AddType(valueType)
		}
	}
	var snapshot frame.Header
	logs, err := fs.Glob(files, "*.log")
	check(t, err)
	for i, name := range append([]string{"millrace.snapshot"}, logs...) {
		content, err := fs.ReadFile(files, name)
		check(t, err)
		r := frame.NewReader(bytes.NewReader(content), int64(len(content)))
		if i == 0 {
			snapshot, err = r.Header(frame.Snapshot)
		} else if _, err = r.Header(frame.Log); err != nil {
			continue // a spare
		}
		check(t, err)
		h[fmt.Sprint("format version ", binary.LittleEndian.Uint32(content[8:]))] = true
		for f, err := r.Next(); err == nil; f, err = r.Next() {
			h[fmt.Sprint("frame kind ", f.Kind)] = true
			if f.Kind == frame.Chunk || f.Kind.IsRecord() && f.Kind != frame.Members && f.Index > snapshot.Index {
				h.addEffects(t, k, f.Payload)
			}
		}
	}
}

func (h held) addEffects(t *testing.T, k *Keyspace, run []byte) {
	defer k.Settle()
	_, run = format.CutStep(run)
	if effect.IsBare(run) {
		h[effectName(0, effect.OpSelect)] = true
	} else {
		check(t, effect.EachEnvelope(run, func(e effect.Envelope) error {
			if e.Slot >= keyslot.Count {
				h[fmt.Sprint("special slot ", e.Slot)] = true
			}
			return nil
		}))
	}
	check(t, k.eachEffect(run, func(d *DB, key []byte, op effect.Op, r *effect.Reader) error {
		check(t, d.apply(key, op, r))
		if op < effect.FirstValueOp {
			h[effectName(0, op)] = true
		} else {
			kind := d.find(key).asValue().Kind()
			h[effectName(kind, op)], h[fmt.Sprintf("value kind %d", kind)] = true, true
		}
		return nil
	}))
}

var opName = regexp.MustCompile(`^[oO]p[A-Z]`)

// storedConstants returns the numbers that the source defines for the disk, with their names there.
func storedConstants(t *testing.T) map[string]string {
	defined, s := map[string]string{}, &sources{t: t, files: token.NewFileSet(), checked: map[string]*types.Package{}}
	add := func(dir string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() {
			return err
		}
		p, _ := s.Import(module + dir)
		for _, name := range p.Scope().Names() {
			c, ok := p.Scope().Lookup(name).(*types.Const)
			if !ok {
				continue
			}
			file := s.files.File(c.Pos()).Name()
			switch where := file + ": " + name; path.Base(c.Type().String()) {
			case "command.Kind":
				defined["value kind "+c.Val().String()] = where
			case "keyslot.Slot":
				defined["special slot "+c.Val().String()] = where
			case "frame.Kind":
				defined["frame kind "+c.Val().String()] = where
			case "effect.Op":
				if op, _ := constant.Uint64Val(c.Val()); opName.MatchString(name) {
					for _, kind := range ownersOf(t, file) {
						defined[effectName(kind, effect.Op(op))] = where
					}
				}
			}
		}
		return nil
	}
	for _, top := range []string{"engine", "streams", "internal"} {
		check(t, fs.WalkDir(os.DirFS(root), top, add))
	}
	return defined
}

func ownersOf(t *testing.T, file string) kinds {
	for _, owner := range opOwners {
		if strings.HasPrefix(file, owner.prefix) {
			return owner.kinds
		}
	}
	t.Fatalf("%s defines ops, and is not in opOwners", file)
	return nil
}

// sources checks the module's packages just far enough to know their constants.
type sources struct {
	t       *testing.T
	files   *token.FileSet
	checked map[string]*types.Package
}

func (s *sources) Import(importPath string) (*types.Package, error) {
	dir, own := strings.CutPrefix(importPath, module)
	if !own {
		return nil, errors.New("no constant that matters comes from another module")
	}
	if s.checked[dir] == nil {
		names, err := fs.Glob(os.DirFS(root), dir+"/*.go")
		check(s.t, err)
		var parsed []*ast.File
		for _, name := range slices.DeleteFunc(names, func(name string) bool { return strings.HasSuffix(name, "_test.go") }) {
			text, err := os.ReadFile(filepath.Join(root, name))
			check(s.t, err)
			file, err := parser.ParseFile(s.files, name, text, parser.SkipObjectResolution)
			check(s.t, err)
			parsed = append(parsed, file)
		}
		config := types.Config{Importer: s, IgnoreFuncBodies: true, Error: func(error) {}}
		s.checked[dir], _ = config.Check(importPath, s.files, parsed, nil) // The imports that were refused are errors.
	}
	return s.checked[dir], nil
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
