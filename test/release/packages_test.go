package release

import (
	"bytes"
	"encoding/json"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/millrace-mq/millrace/test/internal/harness"
)

const module = "github.com/millrace-mq/millrace/"

type goPackage struct {
	ImportPath, Name string
	Imports          []string
	Export           string // a file, with -export
}

func goList(t *testing.T, args ...string) (packages []goPackage) {
	t.Helper()
	harness.Binary(t) // It makes a cached pass depend on every source file.
	var complaints bytes.Buffer
	list := exec.Command("go", append([]string{"list", "-json=ImportPath,Name,Imports,Export"}, args...)...)
	list.Dir, list.Stderr = harness.Root(t), &complaints
	out, err := list.Output()
	if err != nil {
		t.Fatalf("go list: %v\n%s", err, &complaints)
	}
	for decoder := json.NewDecoder(bytes.NewReader(out)); decoder.More(); {
		var p goPackage
		if err := decoder.Decode(&p); err != nil {
			t.Fatal(err)
		}
		packages = append(packages, p)
	}
	return packages
}

// mayImport gives the other top-level folders that the code in each folder may import, and the one package that is an exception.
var mayImport = map[string][]string{
	"cmd":             {"broker", "replication", "streams", "engine", "queue", "internal"},
	"broker":          {"replication", "streams", "engine", "internal"},
	"replication":     {"engine", "internal"},
	"streams":         {"engine", "internal"},
	"engine":          {"internal"},
	"internal":        {},
	"queue":           {"internal/client"},
	"queue/queuetest": {"broker"},
	"examples":        {"queue", "broker"},
	"test":            {"broker", "replication", "streams", "engine", "queue", "internal"},
}

func TestImportsRunOneWay(t *testing.T) {
	const client = "internal/client"
	within := func(path, folder string) bool { return strings.HasPrefix(path+"/", folder+"/") }
	top := func(path string) string { return strings.Split(path, "/")[0] }
	for _, p := range goList(t, "./...") {
		from := strings.TrimPrefix(p.ImportPath, module)
		allowed, known := mayImport[from]
		if !known {
			allowed, known = mayImport[top(from)]
			if !known {
				t.Errorf("%s has no place in the layout", from)
			}
		}
		home := top(from)
		if within(from, client) { // The library is made of it, so it must bring in no part of the server.
			home = client
		}
		for _, path := range p.Imports {
			to, own := strings.CutPrefix(path, module)
			isAllowed := slices.ContainsFunc(allowed, func(folder string) bool { return within(to, folder) })
			if own && !isAllowed && !within(to, home) {
				t.Errorf("%s imports %s", from, to)
			}
		}
	}
}

// engineLayers lists the folders of engine/internal, highest first. Code may import its own folder, and those after it.
var engineLayers = []string{
	"follower", "backups", "snapshots", "execution", "migration", "gate", "commit",
	"commands", "storage", "formats", "values", "containers", "timekeeping", "keyspace", "clients", "role",
}

func TestTheEnginesPartsAreLayered(t *testing.T) {
	depth := func(path string) (_ int, within bool) {
		rest, within := strings.CutPrefix(path, module+"engine/internal/")
		folder, _, _ := strings.Cut(rest, "/")
		return slices.Index(engineLayers, folder), within
	}
	for _, p := range goList(t, "./engine/internal/...") {
		from, _ := depth(p.ImportPath)
		if from < 0 {
			t.Errorf("%s has no place among the layers", p.ImportPath)
		}
		for _, path := range p.Imports {
			if to, within := depth(path); within && to < from {
				t.Errorf("%s imports %s, which is above it", p.ImportPath, path)
			}
		}
	}
}

func TestTheBinaryHoldsNoTestCode(t *testing.T) {
	for _, p := range goList(t, "-deps", "./cmd/millrace") {
		if p.ImportPath == "testing" || strings.HasPrefix(p.ImportPath, module) && strings.HasSuffix(p.Name, "test") {
			t.Errorf("it imports %s", p.ImportPath)
		}
	}
}
