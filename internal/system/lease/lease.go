// Package lease keeps a second writer away from a folder, also where file locks do not reach from one computer to
// another, as on many network drives.
//
// The writer makes a small file that says who it is, and rewrites it every second. Another process takes the file over
// only once its holder has ended or has long been silent. A holder that comes back from such a silence finds out from
// [Lease.Check], which it must call before each change.
package lease

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"acqd/internal/system/rescue"
)

const (
	// renewal is how often a holder rewrites its file.
	renewal = time.Second
	// watch is how long Acquire looks for a renewal. Seeing one needs no agreement between two computers' clocks.
	watch = 3 * renewal
	// longSilence is how long a holder that cannot be asked after may be silent, as when its network is down.
	longSilence = 10 * time.Minute
	// Poll is a fit pause between two looks at a lease.
	Poll = 20 * time.Millisecond
)

// ErrLost is returned by Check once the lease is another's.
var ErrLost = errors.New("was removed or taken over by another acqd, so this one has stopped writing there")

// HeldError is returned by Acquire for a lease that another process holds.
type HeldError struct {
	Holder
	File string
}

func (e *HeldError) Error() string {
	who := fmt.Sprintf("process %d on %.64q", e.PID, e.Host)
	if e.System == here().System {
		return who
	}
	return fmt.Sprintf("%s; if that has ended, or this is a copy, wait %.0f minutes or delete %s", who,
		longSilence.Minutes(), e.File)
}

// Lease is the right to write. Its methods are safe for concurrent use.
type Lease struct {
	progress atomic.Int64
	release  sync.Once
	released chan struct{}

	mu     sync.Mutex
	path   string
	holder Holder
}

// Acquire takes the lease at path. It waits a few seconds for another holder to release it.
func Acquire(path string) (*Lease, error) {
	l := &Lease{path: path, holder: here(), released: make(chan struct{})}
	l.holder.Token = rand.Text()
	err := l.write(os.O_CREATE | os.O_EXCL)
	for range 3 { // others may be waiting too
		if !errors.Is(err, fs.ErrExist) {
			break
		}
		if err = outwait(path); err == nil {
			err = l.write(os.O_CREATE | os.O_EXCL)
		}
	}
	if errors.Is(err, fs.ErrExist) {
		holder, _ := Look(path)
		return nil, &HeldError{holder, path}
	}
	if err != nil {
		return nil, err
	}
	go l.keepRenewing()
	return l, nil
}

// outwait returns nil once the file at path is gone: released, or removed because its holder is.
func outwait(path string) error {
	_, first, _ := read(path)
	for deadline := time.Now().Add(watch); ; time.Sleep(Poll) {
		holder, text, err := read(path)
		if errors.Is(err, fs.ErrNotExist) {
			return nil
		}
		if err != nil {
			return err
		}
		patience := holder.patience(path)
		if patience > 0 && time.Now().Before(deadline) {
			continue
		}
		renewed := !bytes.Equal(text, first)
		if patience > 0 && (renewed || patience > watch && time.Since(holder.Renewed) < patience) {
			return &HeldError{holder, path}
		}
		if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
}

// Look reports at once whether the lease at path seems to be held, and by whom. It changes nothing.
func Look(path string) (holder Holder, held bool) {
	holder, _, err := read(path)
	if err != nil {
		return holder, false
	}
	patience := holder.patience(path)
	return holder, patience > 0 && time.Since(holder.Renewed) < patience
}

// write opens the file each time, since closing is what sends a change to a network drive.
func (l *Lease) write(flags int) (err error) {
	if l.holder.Path, err = filepath.Abs(l.path); err != nil {
		return err
	}
	l.holder.Renewed = time.Now().UTC()
	l.holder.Progress = l.progress.Load()
	text, err := json.Marshal(l.holder)
	if err != nil {
		return err
	}
	file, err := os.OpenFile(l.path, os.O_WRONLY|flags, 0o666)
	if err != nil {
		return err
	}
	// Padding lets one write replace all of a longer text.
	_, err = fmt.Fprintf(file, "%-*s\n", len(l.holder.Path)+500, text)
	if err = errors.Join(err, file.Close()); err != nil && flags&os.O_EXCL != 0 {
		_ = os.Remove(l.path)
	}
	return err
}

func (l *Lease) keepRenewing() {
	defer rescue.OnPanic()
	ticker := time.NewTicker(renewal)
	defer ticker.Stop()
	for {
		select {
		case <-l.released:
			return
		case <-ticker.C:
			l.mu.Lock()
			if l.check() == nil {
				_ = l.write(0) // the next tick tries again
			}
			l.mu.Unlock()
		}
	}
}

// SetProgress sets the number that the next renewal shows to others.
func (l *Lease) SetProgress(n int) { l.progress.Store(int64(n)) }

// Check returns nil if the lease is still held.
func (l *Lease) Check() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.check()
}

func (l *Lease) check() error {
	holder, _, err := read(l.path)
	// A missing file may have been another's in between.
	if errors.Is(err, fs.ErrNotExist) || err == nil && holder.Token != l.holder.Token {
		return fmt.Errorf("%s %w", l.path, ErrLost)
	}
	return err
}

// Move calls rename, which moves the lease's folder so that its file comes to lie at path.
func (l *Lease) Move(path string, rename func() error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if err := rename(); err != nil {
		return err
	}
	l.path = path
	_ = l.write(0) // the next renewal tries again
	return nil
}

// Release gives the lease up. A file that cannot be removed lapses by itself.
func (l *Lease) Release() {
	l.release.Do(func() { close(l.released) })
	l.mu.Lock()
	defer l.mu.Unlock()
	// Windows cannot remove a file while another process is reading it.
	for tries := 0; tries < 10 && l.check() == nil && os.Remove(l.path) != nil; tries++ {
		time.Sleep(Poll)
	}
}
