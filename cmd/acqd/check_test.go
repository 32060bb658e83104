package main

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"acqd/internal/acquire/check"
	. "acqd/internal/testkit"
)

func TestCheckReportsAndSetsTheExitStatus(t *testing.T) {
	args := []string{"check", "--bench", edited(t, "b.toml", linearBench), "--samples", "1e4"}
	if report := document[check.Report](t, args...); !report.OK || report.Capture.Samples != 10_000 {
		t.Errorf("%+v", report)
	}
	refuse(t, exitFailed, append(args, "--nudge"), "give an operating point with --set")
	refuse(t, exitUsage, append(args, "--set", "vp1=1V"), "outside its limits")

	var report check.Report
	got := try(t, append(args, "--level", "v1=100mV", "--json")...)
	Check(t, json.Unmarshal([]byte(got.stdout), &report))
	if got.status != exitFailed || report.OK || len(report.Levels) != 1 {
		t.Errorf("%+v", got)
	}
}

func TestCheckTellsTheProbeFactorAndWhatItChanged(t *testing.T) {
	file := edited(t, "b.toml", `[simulate]
engine = "linear"
[scope]
dialect = "rigol"
[signals]
v1 = { channel = 1, gain = 10, probe = 20 }
v2 = { channel = 2, gain = 10 }
`)
	args := []string{
		"check", "--bench", file, "--samples", "1e4", "--level", "v1=70mV", "--tolerance", "0.1",
		"--set", "vdd1=137mV,vdd2=142mV,vn1=76mV,vn2=76mV,vp1=100mV,vp2=100mV",
	}
	Mentions(t, succeed(t, args...), "ch1_probe 20,", "ch2_probe 1,", "probe factor of channel 2: 10 to 1",
		"coupling of channel 2: AC to DC")
}

func readBugReport(t *testing.T, path string) (report check.BugReport) {
	t.Helper()
	text, err := os.ReadFile(path)
	Check(t, err)
	Check(t, json.Unmarshal(text, &report))
	private := regexp.MustCompile(`127\.0\.0\.1|localhost|/dev/|ACQD-SIM|MODEL |` + regexp.QuoteMeta(os.TempDir()))
	if found := private.Find(text); found != nil || len(text) > 300_000 {
		t.Errorf("the report has %d bytes, and gives away %q", len(text), found)
	}
	return report
}

func TestABugReportDescribesAFailingInstrumentWithoutAddresses(t *testing.T) {
	text, err := os.ReadFile(emulated(t, "--engine", "linear", "--scope", "infiniium", "--fault", "wrong-scale"))
	Check(t, err)
	file := edited(t, "named.toml",
		"retries = 1\n"+regexp.MustCompile(`(?m)^retries.*`).ReplaceAllString(string(text), ""),
		"127.0.0.1", "localhost")
	path := filepath.Join(t.TempDir(), "report.json")
	args := []string{"check", "--bench", file, "--bug-report", path}
	refuse(t, exitFailed, args, "the volts scale cannot be trusted", "wrote")
	report := readBugReport(t, path)
	Mentions(t, report.Identity, "MXR208A", "11.30.00406")
	Mentions(t, strings.Join(report.Errors, " "), "the volts scale cannot be trusted")
	if report.Transport != "socket" || report.Settings[":CHANnel1:INPut?"] != "AC" || len(report.Transcript) < 100 {
		t.Errorf("%s, %v, and %d calls", report.Transport, report.Settings, len(report.Transcript))
	}
	refuse(t, exitUsage, args, "exists already")
}

func TestABugReportOfAnInstrumentThatIsNotThere(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Check(t, err)
	resource := fmt.Sprintf("TCPIP::127.0.0.1::%d::SOCKET", listener.Addr().(*net.TCPAddr).Port)
	Check(t, listener.Close())
	file := edited(t, "b.toml", "[scope]\nresource = '"+resource+"'\n[signals]\nv1 = { channel = 1 }\n")
	path := filepath.Join(t.TempDir(), "report.json")
	refuse(t, exitFailed, []string{"check", "--bench", file, "--bug-report", path}, "wrote")
	Mentions(t, readBugReport(t, path).Errors[0], "oscilloscope", "refused")
}

func TestABugReportThroughADaemon(t *testing.T) {
	served(t, "--bench", edited(t, "b.toml", linearBench))
	succeed(t, "check", "--samples", "1e4", "--bug-report", "report.json")
	if report := readBugReport(t, "report.json"); !strings.HasPrefix(report.Identity, "TEKTRONIX") ||
		report.Capture.Samples != 10_000 || len(report.Transcript) < 100 {
		t.Errorf("%+v", report)
	}
}
