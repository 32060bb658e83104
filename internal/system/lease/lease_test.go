package lease

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	. "acqd/internal/testkit"
)

func plant(t testing.TB, path string, holder Holder) {
	text, err := json.Marshal(holder)
	Check(t, errors.Join(err, os.WriteFile(path, text, 0o666)))
}

func TestWhoMayTakeOver(t *testing.T) {
	elsewhere := func(h *Holder) { h.Host, h.Boot, h.System = "other", "", "other" }
	silent := func(h *Holder) {
		elsewhere(h)
		h.Renewed = h.Renewed.Add(-time.Hour)
	}
	copied := func(h *Holder) {
		h.PID, h.Path = os.Getppid(), ""
		h.Started, _ = processStart(h.PID)
	}
	var all sync.WaitGroup
	for name, c := range map[string]struct {
		change        func(*Holder)
		renews, taken bool
	}{
		"a process that is stopped":         {change: func(*Holder) {}},
		"a process that has ended":          {change: func(h *Holder) { h.PID = 1<<31 - 8 }, taken: true},
		"a copy":                            {change: copied, taken: true},
		"another mount":                     {change: copied, renews: true},
		"before a restart":                  {change: func(h *Holder) { h.Boot, h.System = "old", "old" }, taken: true},
		"a container that is live":          {change: func(h *Holder) { h.System = "container" }, renews: true},
		"torn by a power cut":               {change: func(h *Holder) { *h = Holder{} }, taken: true},
		"another computer":                  {change: elsewhere},
		"another computer, long silent":     {change: silent, taken: true},
		"another computer with a bad clock": {change: silent, renews: true},
	} {
		path := filepath.Join(t.TempDir(), "lease")
		holder := here()
		holder.Token, holder.Path, holder.Renewed = "theirs", path, time.Now()
		c.change(&holder)
		plant(t, path, holder)
		result := make(chan error, 1)
		all.Go(func() {
			l, err := Acquire(path)
			if err == nil {
				l.Release()
			}
			if _, held := errors.AsType[*HeldError](err); held == c.taken {
				t.Errorf("%s: %v", name, err)
			}
			result <- err
		})
		all.Go(func() {
			for c.renews && len(result) == 0 {
				holder.Progress++
				plant(t, path, holder)
				time.Sleep(Poll)
			}
		})
	}
	all.Wait()
}

func TestALeaseIsRenewedMovedAndReleased(t *testing.T) {
	old, moved := filepath.Join(t.TempDir(), "old"), filepath.Join(t.TempDir(), "moved")
	l, err := Acquire(old)
	Check(t, err)
	Check(t, l.Move(moved, func() error { return os.Rename(old, moved) }))
	l.SetProgress(7)
	Eventually(t, "a renewal", func() bool {
		holder, held := Look(moved)
		return held && holder.Progress == 7
	})
	Check(t, l.Check())
	l.Release()
	if _, held := Look(moved); held || !errors.Is(l.Check(), ErrLost) {
		t.Error("it is still held")
	}
}
