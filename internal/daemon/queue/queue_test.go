package queue

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"go.etcd.io/bbolt"

	"acqd/internal/config/configfile"
	"acqd/internal/plan"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func filled(t *testing.T, jobs int) (*Queue, string) {
	path := filepath.Join(t.TempDir(), "queue.db")
	q, err := Open(path)
	Check(t, err)
	t.Cleanup(func() { Check(t, q.Close()) })
	q.file.db.NoSync = true
	for range jobs {
		_, err := q.Add(Job{State: Queued}, plan.Bundle{Plan: configfile.File{Text: "# a plan"}})
		Check(t, err)
	}
	return q, path
}

func ids(jobs []Job) (all []int) {
	for _, job := range jobs {
		all = append(all, job.ID)
	}
	return all
}

func TestOrderStatesAndPlansOutlastTheProcess(t *testing.T) {
	q, path := filled(t, 4)
	Check(t, q.Save(Job{ID: 1, State: record.Done}))
	Check(t, q.Place(Job{ID: 4, State: record.Paused}, 1))
	Check(t, q.Close())
	q, err := Open(path)
	Check(t, err)
	defer q.Close()
	files, err := q.Plan(3)
	Check(t, err)
	if line := q.Line(); !slices.Equal(ids(line), []int{2, 4, 3}) || line[1].State != record.Paused ||
		len(q.Ended()) != 1 || files.Plan.Text != "# a plan" {
		t.Errorf("the line is %+v, and the plan %+v", line, files)
	}
}

func TestTheLineAndTheHistoryAreBounded(t *testing.T) {
	Heavy(t)
	q, _ := filled(t, MaxOpen)
	_, err := q.Add(Job{State: Queued}, plan.Bundle{})
	Fails(t, err, "limit of 1000")
	for id := 1; id <= history+50; id++ {
		Check(t, q.Save(Job{ID: id, State: record.Done}))
	}
	job, err := q.Add(Job{State: Queued}, plan.Bundle{})
	Check(t, err)
	if len(q.Ended()) != history || job.ID != MaxOpen+1 {
		t.Errorf("%d ended jobs, and the new one is %d", len(q.Ended()), job.ID)
	}
}

func TestNewerAndDamagedFilesAreRefusedByName(t *testing.T) {
	q, path := filled(t, 30)
	Check(t, q.file.update(func(tx *bbolt.Tx) error { return putFormat(tx, Format+1) }))
	Check(t, q.Close())
	_, err := Open(path)
	Fails(t, err, "queue format 3", "install a newer acqd")
	for _, size := range []int64{20_000, 100, 0} {
		Check(t, os.Truncate(path, size))
		_, err = Open(path)
		Fails(t, err, path, "damaged", "move it away")
	}
}

func TestAChangedByteIsNeverMisread(t *testing.T) {
	q, path := filled(t, 1)
	_, err := q.Add(Job{State: Queued, Name: "gate map"}, plan.Bundle{Plan: configfile.File{Text: "vdd1 = 0.137"}})
	Check(t, err)
	Check(t, q.Close())
	whole, err := os.ReadFile(path)
	Check(t, err)
	damage := func(old, new string) {
		Check(t, os.WriteFile(path, bytes.ReplaceAll(whole, []byte(old), []byte(new)), 0o666))
	}
	for _, edit := range [][2]string{{"gate map", "gate mop"}, {"[1,2]", "[2,2]"}} {
		damage(edit[0], edit[1])
		_, err = Open(path)
		Fails(t, err, "damaged", "checksum")
	}
	damage("0.137", "0.937")
	q, err = Open(path)
	Check(t, err)
	defer q.Close()
	_, err = q.Plan(2)
	Fails(t, err, "damaged", "checksum")
}

func TestADaemonOnAnotherComputerIsKeptOff(t *testing.T) {
	q, path := filled(t, 1)
	WriteFile(t, filepath.Dir(path), "writer.json", `{"host":"other","pid":1,"token":"theirs"}`)
	Fails(t, q.Save(Job{ID: 1}), "taken over")
}
