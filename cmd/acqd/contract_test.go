//go:build unix

package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	. "acqd/internal/testkit"
)

var extend = flag.Bool("extend", false, "add what is new to testdata/contract.txt")

// contract is what programs may rely on, with a line for each thing.
type contract map[string]bool

func (c contract) add(format string, args ...any) { c[fmt.Sprintf(format, args...)] = true }

func (c contract) addCommands(command *cobra.Command) {
	c.add("command %s", command.CommandPath())
	command.LocalFlags().VisitAll(func(f *pflag.Flag) { c.add("flag %s --%s", command.CommandPath(), f.Name) })
	for _, sub := range command.Commands() {
		c.addCommands(sub)
	}
}

func (c contract) addKeys(path string, document json.RawMessage) {
	var object map[string]json.RawMessage
	var list []json.RawMessage
	if json.Unmarshal(document, &object) == nil {
		for key, value := range object {
			c.add("%s.%s", path, key)
			// The user's names, or often null.
			if !slices.Contains([]string{"controls", "codes", "ranges", "settings", "diagonal"}, key) {
				c.addKeys(path+"."+key, value)
			}
		}
	} else if json.Unmarshal(document, &list) == nil && len(list) > 0 {
		c.addKeys(path+"[]", list[0])
	}
}

func (c contract) addOutputs(t *testing.T) {
	const at = " --set vdd1=137mV,vdd2=142mV,vn1=76mV,vn2=76mV,vp1=100mV,vp2=100mV"
	t.Chdir(t.TempDir())
	WriteFile(t, ".", "plan.toml", strings.NewReplacer("points = 5", "points = 9", "20000", "65536").Replace(smallPlan))
	WriteFile(t, ".", "look.toml",
		strings.Split(smallPlan,
			"[[sweep]]")[0]+"[explore]\niterations = 20\nvp1 = {}\nvp2 = {}\n[capture]\nrate = 1e9\nsamples = 9000\n")
	for _, line := range []string{
		"init", "model --chip neat2" + at, "simulate --chip neat2 --samples 9000 --rate 1e9 --out x.npy" + at,
		"inspect x.npy", "import x.npy --rate 1e9",
		"run look.toml --bench sim-neat2", "run target-neat2", "sample last --whiten --out s.csv",
		"program --chip neat2 --aspect 2 --angle 1",
		"run plan.toml --dry-run", "run plan.toml --report", "runs", "show last", "show last --point 0", "replay last",
		"verify last", "resume last",
		"fit last", "fit last --method paper", "report last", "export last --out x.nc", "check --nudge" + at,
		"set vp1=1mV", "capture --samples 9000" + at, "status", "park --bench sim-neat2", "note last checked",
		"serve", "run target-neat2 --detach", "jobs", "pause 2", "abort 2",
	} {
		args := strings.Fields(line)
		if line == "serve" {
			serve(t)
			succeed(t, "run", endlessPlan(t), "--detach") // so that the next job waits
			awaitJob(t, "running", 1)
			continue
		}
		c.addKeys("json "+args[0]+" ", document[json.RawMessage](t, args...))
	}
}

func (c contract) addRoutes(t *testing.T) {
	var described struct {
		Paths map[string]map[string]json.RawMessage
	}
	text, err := os.ReadFile("../../internal/daemon/api/openapi.json")
	Check(t, err)
	Check(t, json.Unmarshal(text, &described))
	for path, methods := range described.Paths {
		for method := range methods {
			c.add("route %s %s", strings.ToUpper(method), path)
		}
	}
}

var keyLookup = regexp.MustCompile(`\.(?:Get|Need)\("(\w+)"\)`)

func (c contract) addConfigKeys(t *testing.T) {
	for _, dir := range []string{"chip", "internal/bench", "internal/plan"} {
		files, err := filepath.Glob("../../" + dir + "/*.go")
		Check(t, err)
		for _, file := range files {
			text, err := os.ReadFile(file)
			Check(t, err)
			for _, match := range keyLookup.FindAllSubmatch(text, -1) {
				c.add("toml %s %s", filepath.Base(dir), match[1])
			}
		}
	}
}

var parameterName = regexp.MustCompile(`([(]|, )\w+ `)

func (c contract) addGoAPI(t *testing.T) {
	listed, err := exec.CommandContext(t.Context(), "go", "list", "-export", "-f", "{{.ImportPath}}={{.Export}}",
		"acqd/chip/...", "acqd/configs", "acqd/fit/...", "acqd/instrument/...", "acqd/lab", "acqd/sim/...").Output()
	Check(t, err)
	for line := range strings.Lines(string(listed)) {
		path, compiled, _ := strings.Cut(strings.TrimSpace(line), "=")
		if strings.Contains(path, "/internal/") {
			continue
		}
		pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", func(string) (io.ReadCloser, error) {
			return os.Open(compiled)
		}).Import(path)
		Check(t, err)
		for _, name := range pkg.Scope().Names() {
			c.addObject(path+".", pkg.Scope().Lookup(name))
		}
	}
}

func (c contract) addObject(prefix string, object types.Object) {
	if !object.Exported() {
		return
	}
	name := prefix + object.Name()
	if _, isType := object.(*types.TypeName); !isType {
		c.add("go %s %s", name, parameterName.ReplaceAllString(types.TypeString(object.Type(), (*types.Package).Name),
			"$1"))
		return
	}
	c.add("go %s", name)
	if fields, isStruct := object.Type().Underlying().(*types.Struct); isStruct {
		for field := range fields.Fields() {
			c.addObject(name+".", field)
		}
	}
	for _, receiver := range []types.Type{object.Type(), types.NewPointer(object.Type())} {
		for method := range types.NewMethodSet(receiver).Methods() {
			c.addObject(name+".", method.Obj())
		}
	}
}

// No line of contract.txt may be changed or removed once it is released.
func TestWhatWasPromisedIsStillThere(t *testing.T) {
	Heavy(t)
	path, err := filepath.Abs("testdata/contract.txt")
	Check(t, err)
	text, err := os.ReadFile(path)
	Check(t, err)
	now, promised := contract{}, contract{}
	now.addCommands(newRoot(new(app)))
	now.addRoutes(t)
	now.addConfigKeys(t)
	now.addGoAPI(t)
	now.addOutputs(t)
	for line := range strings.Lines(string(text)) {
		line = strings.TrimSpace(line)
		promised[line] = true
		if !now[line] {
			t.Errorf("this is gone: %s", line)
		}
	}
	for line := range now {
		if !promised[line] && !*extend && !strings.HasPrefix(line, "json") { // optional keys come and go with the data
			t.Errorf("this is new, and -extend makes it a promise: %s", line)
		}
	}
	maps.Copy(promised, now)
	if *extend {
		Check(t, os.WriteFile(path, []byte(strings.Join(slices.Sorted(maps.Keys(promised)), "\n")+"\n"), 0o666))
	}
}
