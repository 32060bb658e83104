package api

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"acqd/internal/bench/connect"
	"acqd/internal/daemon"
	"acqd/internal/daemon/queue"
	"acqd/internal/store"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func TestTheLineIsPausedReorderedAndAborted(t *testing.T) {
	r := newRig(t)
	long, second, third := r.submit(endless), r.submit(sweep("second", 2, 1000)), r.submit(sweep("third", 2, 1000))
	r.await(long, record.Running, 3)
	r.refuses(r.request("POST controls", `{"set": {"vp1": 0.1}}`), http.StatusConflict, "running job 1")
	r.refuses(r.request("POST jobs/1/move", `{"position": 3}`), http.StatusConflict, "running")
	r.text(fmt.Sprintf("POST jobs/%d/move", third), `{"position": 1}`) // it cannot pass the one that runs

	paused := r.tell(long, "pause")
	r.checkParked()
	var line []string
	for _, job := range call[Jobs](r, "GET jobs", "").Jobs {
		line = append(line, job.Name+" "+string(job.State))
	}
	if !slices.Equal(line, []string{"endless paused", "third queued", "second queued"}) {
		t.Errorf("the line is %q", line)
	}
	if run := call[Run](r, "GET runs/"+paused.Run, ""); run.State != record.Paused ||
		run.Committed != paused.Committed {
		t.Errorf("the job is %+v, and its run %+v", paused, run.Listing)
	}

	r.tell(long, "resume")
	r.await(long, record.Running, paused.Committed+3)
	aborted := r.tell(long, "abort")
	if last := r.await(second, record.Done, 2); last.Ended.Before(r.await(third, record.Done, 2).Ended) {
		t.Error("the jobs ran in the order of their submission")
	}
	r.checkParked()
	if run := call[Run](r, "GET runs/"+paused.Run, ""); run.State != record.Aborted ||
		run.Committed != aborted.Committed || run.Starts != 2 {
		t.Errorf("the job is %+v, and its run %+v", aborted, run.Listing)
	}
	r.refuses(r.request("POST jobs/1/pause", ""), http.StatusConflict, "aborted already")
	r.refuses(r.request("GET jobs/99", ""), http.StatusNotFound, "no such job")
	r.text("POST runs/"+paused.Run+"/resume", "")
	r.await(long, record.Running, aborted.Committed+1)
}

func TestARestartContinuesOnlyIfTheBenchAllows(t *testing.T) {
	r := newRig(t)
	id := r.submit(endless)
	before := r.await(id, record.Running, 3)
	r.stop()
	after := r.start().await(id, record.Running, before.Committed+80)
	if after.Run != before.Run {
		t.Errorf("the run %s became %s", before.Run, after.Run)
	}
	r.stop()
	r.bench = "auto_resume = false\n" + linearBench
	waiting := r.start().await(id, record.Paused, after.Committed)
	Mentions(t, waiting.Error, "auto_resume", "acqd resume 1")
	r.tell(id, "resume")
	r.await(id, record.Running, waiting.Committed+1)
}

// fillingDisk has room for so many more captures.
type fillingDisk struct {
	store.Disk
	room atomic.Int64
}

func (d *fillingDisk) Create(path string) (store.File, error) {
	if d.room.Add(-1) < 0 {
		return nil, syscall.ENOSPC
	}
	return d.Disk.Create(path)
}

func TestAFullDiskPausesTheLineAndParks(t *testing.T) {
	disk := new(fillingDisk)
	disk.room.Store(3)
	r := (&rig{t: t, files: disk}).start()
	id, next := r.submit(sweep("fills", 6, 1000)), r.submit(sweep("next", 2, 1000))
	paused := r.await(id, record.Paused, 1)
	Mentions(t, paused.Error, "space")
	r.checkParked()
	r.await(next, queue.Queued, 0)
	disk.room.Store(100)
	r.tell(id, "resume")
	r.await(next, record.Done, 2)
	if run := call[Run](r, "GET runs/"+paused.Run, ""); run.State != record.Done || run.Committed != 6 {
		t.Errorf("%+v", run.Listing)
	}
}

func TestAFullDiskIsPredicted(t *testing.T) {
	r := newRig(t)
	free := call[daemon.Status](r, "GET status", "").FreeBytes
	const bytesPerPoint = 2 * 100_000_000
	r.tell(r.submit(endless), "pause")
	most := sweep("most", int(free*6/10/bytesPerPoint)+2, bytesPerPoint/2)
	r.submit(most)
	r.refuses(r.request("POST jobs", most), http.StatusBadRequest, "the jobs ahead of it need")
}

func TestControlsAreSetWithinTheLimitsAndParked(t *testing.T) {
	r := newRig(t)
	r.text("POST controls", `{"set": {"vdd1": 0.137}}`)
	set := call[connect.Setting](r, "POST controls", `{"set": {"vp1": 0.1}}`)
	const halfCode = 0.175 / 512
	Near(t, "vdd1", set.Controls["vdd1"], 0.137, halfCode)
	Near(t, "vp1", set.Controls["vp1"], 0.1, halfCode)
	Mentions(t, r.text("GET /metrics", ""), fmt.Sprintf(`acqd_control_volts{control="vp1"} %v`, set.Controls["vp1"]),
		"acqd_points_total 0")
	r.refuses(r.request("POST controls", `{"set": {"vp1": 0.5}}`), http.StatusBadRequest, "vp1")
	r.refuses(r.request("POST controls", `{"sett": {}}`), http.StatusBadRequest, "sett")

	id := r.submit(endless)
	r.await(id, record.Running, 1)
	r.text("POST park", "")
	r.checkParked()
	r.await(id, record.Paused, 1)
}

func TestTheBenchFileIsReadAgainForEachJob(t *testing.T) {
	r := newRig(t)
	r.tell(r.submit(endless), "pause")
	WriteFile(t, r.data, ".bench.toml", strings.Replace(linearBench, "engine", "enjine", 1))
	r.tell(1, "resume")
	Eventually(t, "the job to pause", func() bool { return call[queue.Job](r, "GET jobs/1", "").Error != "" })
	Mentions(t, r.await(1, record.Paused, 0).Error, "enjine")
}
