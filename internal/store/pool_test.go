package store

import (
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"

	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func TestSnapshotStaysAsItWas(t *testing.T) {
	live := started(t, Options{}, t.TempDir())
	extend(t, live, 2)
	snapshot, err := live.Snapshot()
	Check(t, err)
	defer snapshot.Close()
	before := documentOf(t, live)
	extend(t, live, 40)
	equal(t, "snapshot", documentOf(t, snapshot), before)
	equal(t, "state", before.State, record.Running)
	equal(t, "problems", problemsOf(t, snapshot), []Problem{})
}

func TestPoolLendsARunThatIsOpenedAndClosed(t *testing.T) {
	pool, data := new(Pool), t.TempDir()
	options := Options{Pool: pool}
	run := started(t, options, data)
	dir := run.Dir()
	var over atomic.Bool
	var readers errgroup.Group
	for range 2 {
		readers.Go(func() (err error) {
			for seen := 0; err == nil && !over.Load(); {
				err = pool.Read(dir, func(run *Run) error {
					result, err := run.Verify(t.Context())
					if err == nil && (!result.OK || result.Points < seen) {
						t.Errorf("after %d points: %+v", seen, result)
					}
					seen = result.Points
					return err
				})
			}
			return err
		})
	}
	defer func() {
		over.Store(true)
		Check(t, readers.Wait())
		equal(t, "slots left", len(pool.slots), 0)
	}()
	for n := 1; n <= 4; n++ {
		extend(t, run, 3*n)
		listings, err := pool.List(data)
		Check(t, err)
		equal(t, "listed points", listings[0].Committed, 3*n)
		attach := func(run *Run) error { return Attach(run, "n", n) }
		Check(t, pool.Write(dir, attach))
		Check(t, stop(run, record.Paused))
		Check(t, run.Close())
		Check(t, pool.Write(dir, attach))
		run, err = options.OpenWritable(dir)
		Check(t, err)
	}
	Check(t, run.Close())
}
