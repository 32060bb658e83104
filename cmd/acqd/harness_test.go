package main

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"strings"
	"testing"

	. "acqd/internal/testkit"
)

// asProgram makes the test binary act as acqd, for tests that need another process.
const asProgram = "ACQD_TEST_AS_PROGRAM"

func TestMain(m *testing.M) {
	if os.Getenv(asProgram) != "" {
		main()
	}
	WithOwnState(m)
}

type outcome struct {
	status         int
	stdout, stderr string
}

// try runs a command line in this process.
func try(t testing.TB, args ...string) outcome {
	var stdout, stderr bytes.Buffer
	status := execute(t.Context(), args, &stdout, &stderr)
	return outcome{status, stdout.String(), stderr.String()}
}

// succeed returns the output of a command that must work.
func succeed(t testing.TB, args ...string) string {
	t.Helper()
	got := try(t, args...)
	if got.status != exitDone {
		t.Fatalf("acqd %s: status %d\n%s", strings.Join(args, " "), got.status, got.stderr)
	}
	return got.stdout
}

// document returns the JSON of a command that must work.
func document[T any](t testing.TB, args ...string) (result T) {
	t.Helper()
	Check(t, json.Unmarshal([]byte(succeed(t, append(args, "--json")...)), &result))
	return result
}

// refuse checks that a command ends with the given status and says each phrase.
func refuse(t testing.TB, status int, args []string, phrases ...string) {
	t.Helper()
	got := try(t, args...)
	if got.status != status {
		t.Errorf("acqd %s: status %d, want %d\n%s", strings.Join(args, " "), got.status, status, got.stderr)
	}
	Mentions(t, got.stderr, phrases...)
}

// program prepares acqd as another process, which is killed when the test ends. The caller starts it.
func program(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	self, err := os.Executable()
	Check(t, err)
	command := exec.CommandContext(t.Context(), self, args...)
	command.Env = append(os.Environ(), asProgram+"=1", "TMPDIR="+t.TempDir())
	t.Cleanup(func() { _ = command.Wait() }) // the test may have waited already
	return command
}

// emulated starts `acqd emulate` in another process, and returns the bench file that it writes.
func emulated(t testing.TB, args ...string) string {
	t.Helper()
	file := t.TempDir() + "/emulated.toml"
	Check(t, program(t, append([]string{"emulate", "--write-bench", file}, args...)...).Start())
	Eventually(t, "the bench file", func() bool { _, err := os.Stat(file); return err == nil })
	return file
}

const linearBench = "[simulate]\nchip = \"neat2\"\nengine = \"linear\"\n"

// smallPlan is the paper's sweep with five short points.
const smallPlan = `name = "small"
[hold]
vdd1 = "137 mV"
vdd2 = "142 mV"
vn1 = "76 mV"
vn2 = "76 mV"
[[sweep]]
points = 5
vp1 = { from = "60 mV", to = "140 mV" }
vp2 = { from = "140 mV", to = "60 mV" }
[capture]
rate = "1 GS/s"
samples = 20000
`

// edited writes a file of the given text with pairs of old and new strings replaced.
func edited(t testing.TB, name, text string, replacements ...string) string {
	t.Helper()
	return WriteFile(t, t.TempDir(), name, strings.NewReplacer(replacements...).Replace(text))
}
