//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"acqd/internal/acquire/notify"
	"acqd/internal/bench/connect"
	"acqd/internal/cli/backend"
	"acqd/internal/daemon/api"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func TestCaptureStatusAndParkBothWays(t *testing.T) {
	t.Parallel()
	for _, way := range []string{"local", "daemon"} {
		file, pin := servedHere(t, linearBench)
		data := t.TempDir()
		if way == "daemon" {
			serve(t, "--data", data, "--bench", file)
		}
		with := func(args ...string) []string { return append(args, "--bench", file, "--data", data) }
		succeed(t, with("set", operatingPoint)...)
		out := filepath.Join(t.TempDir(), "noise.npy")
		shot := document[captured](t, with("capture", "--set", "vp1=90mV", "--samples", "5k", "--out", out)...)
		Near(t, "the pin after a capture", pin("vp1"), 0.09, 0.175/512)
		Near(t, "a control that was set before", shot.Controls["vdd1"], 0.137, 0.175/512)
		saved := document[record.Document](t, "import", out, "--rate", "1G", "--data", t.TempDir()).Points[0]
		Close(t, "the mean of the file", saved.Mean[1], shot.Mean[1], 1e-9)
		succeed(t, "verify", shot.Run)
		refuse(t, exitUsage, with("capture", "--set", "vp1=80mV", "--samples", "3"), "give 16 to")
		refuse(t, exitUsage, with("capture", "--set", "vp1=1V"), "outside its limits")
		Near(t, "the pin after two refusals", pin("vp1"), 0.09, 0.175/512)
		if status := document[backend.Status](t, with("status")...); status.Daemon != (way == "daemon") {
			t.Errorf("%+v", status)
		}
		Mentions(t, succeed(t, with("status")...), "SIMULATED", "90.23 mV")
		refuse(t, exitUsage, []string{"park", "--data", t.TempDir()}, "nothing was parked", file)
		Near(t, "vdd1", document[connect.Setting](t, with("park")...).Controls["vdd1"], 0, 0)
		Near(t, "the parked pin", pin("vp1"), 0, 0)
	}
}

func TestACommandIsNotifiedWithTheUsersTextAsData(t *testing.T) {
	t.Parallel()
	for _, way := range []string{"local", "daemon"} {
		data, inbox := t.TempDir(), filepath.Join(t.TempDir(), "inbox.json")
		file := edited(t, "b.toml", linearBench+fmt.Sprintf("[notify]\ncommand = ['tee', %q]\ntimeout = 60\n", inbox))
		if way == "daemon" {
			serve(t, "--data", data, "--bench", file)
		}
		const name = `$(touch x); "quoted" \`
		plan := edited(t, "plan.toml", smallPlan, `"small"`, "'"+name+"'")
		run := document[record.Document](t, "run", plan, "--bench", file, "--data", data)
		var m notify.Message
		Eventually(t, "the notification", func() bool {
			text, _ := os.ReadFile(inbox)
			return json.Unmarshal(text, &m) == nil
		})
		if m.Event != record.Done || m.Name != name || m.Run != run.Run || m.Committed != 5 {
			t.Errorf("%s: %+v", way, m)
		}
	}
}

func TestANotificationThatHangsOnlyWarns(t *testing.T) {
	file := edited(t, "b.toml", linearBench+"[notify]\ncommand = ['sleep', '600']\ntimeout = '50 ms'\n")
	args := []string{"run", edited(t, "plan.toml", smallPlan), "--bench", file, "--data", t.TempDir()}
	refuse(t, exitDone, args, "warning: a notification was not delivered", "no answer within 50ms")
	refuse(t, exitUsage, []string{
		"status", "--bench", edited(t, "b.toml", linearBench+"[notify]\ncommand = 'mail me'\n"),
	}, "each argument apart")
	refuse(t, exitUsage, []string{"run", edited(t, "plan.toml", smallPlan+"[notify]\ncommand = ['true']\n")}, "notify")
}

func TestTheShellCompletesRunsJobsAndControls(t *testing.T) {
	served(t, "--bench", edited(t, "b.toml", linearBench))
	succeed(t, "run", endlessPlan(t), "--detach")
	job := awaitJob(t, record.Running, 1)
	Mentions(t, succeed(t, "__complete", "show", ""), job.Run, "last")
	Mentions(t, succeed(t, "__complete", "pause", ""), "1\tsmall, running")
	Mentions(t, succeed(t, "__complete", "set", "v"), "vp1=", "vdd2=")
	Mentions(t, succeed(t, "__complete", "model", "--chip", "neat3", "--set", "vp1=0,"), "vp1=0,vp0=")
}

func TestHealthSaysWhenTheBenchCannotBeReached(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "emulated.toml")
	instruments := program(t, "emulate", "--write-bench", file)
	Check(t, instruments.Start())
	Eventually(t, "the bench file", func() bool { _, err := os.Stat(file); return err == nil })
	_, links := serve(t, "--bench", file, "--data", t.TempDir())
	health := func(query string) (status int, reply api.Health) {
		response, err := (&http.Client{Timeout: time.Minute}).Get(links.URL + "/healthz" + query)
		Check(t, err)
		defer response.Body.Close()
		Check(t, json.NewDecoder(response.Body).Decode(&reply))
		return response.StatusCode, reply
	}
	if status, reply := health("?strict=true"); status != http.StatusOK || reply.Status != "ok" {
		t.Errorf("%d %+v", status, reply)
	}
	Check(t, instruments.Process.Kill())
	Eventually(t, "the health check to notice", func() bool {
		status, reply := health("")
		return status == http.StatusOK && reply.Status == "bench unreachable"
	})
	if status, _ := health("?strict=true"); status != http.StatusServiceUnavailable {
		t.Errorf("a strict check gives %d", status)
	}
}
