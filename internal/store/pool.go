package store

import (
	"errors"
	"sync"

	"acqd/internal/store/record"
)

// Pool shares runs within one process. A run that is opened for writing with it in Options can be read through it,
// and its readers never make a writer fail. Folders are told apart by their paths as given. The zero value is ready.
type Pool struct {
	mu    sync.Mutex
	slots map[string]*slot
}

// slot is locked for writing while a run is being opened to write, or closed.
type slot struct {
	sync.RWMutex
	users int
	live  *Run
}

// borrow returns a folder's slot, which lasts while it has a user or a live run.
func (p *Pool) borrow(dir string) (place *slot, giveBack func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.slots == nil {
		p.slots = map[string]*slot{}
	}
	if p.slots[dir] == nil {
		p.slots[dir] = new(slot)
	}
	place = p.slots[dir]
	place.users++
	return place, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		place.users--
		if place.users == 0 && place.live == nil {
			delete(p.slots, dir)
		}
	}
}

// swap calls change while nobody reads the folder, and shares the run that it returns, if any. p may be nil.
func (p *Pool) swap(dir string, change func(live *Run) (*Run, error)) (err error) {
	if p == nil {
		_, err = change(nil)
		return err
	}
	place, giveBack := p.borrow(dir)
	defer giveBack()
	place.Lock()
	defer place.Unlock()
	place.live, err = change(place.live)
	return err
}

// Read lends a run. A writer waits for use to end, so it should be brief: long work belongs on a Snapshot.
func (p *Pool) Read(dir string, use func(*Run) error) error { return p.read(dir, readerWait, use) }

func (p *Pool) read(dir string, wait lockWait, use func(*Run) error) error {
	if p != nil {
		place, giveBack := p.borrow(dir)
		defer giveBack()
		place.RLock()
		defer place.RUnlock()
		if place.live != nil {
			return use(place.live)
		}
	}
	run, err := open(dir, wait)
	if err != nil {
		return err
	}
	return errors.Join(use(run), run.Close())
}

// Write lends a run for a brief change, whether or not it is live.
func (p *Pool) Write(dir string, use func(*Run) error) error {
	return p.swap(dir, func(live *Run) (*Run, error) {
		if live != nil {
			return live, use(live)
		}
		run, err := Options{}.OpenWritable(dir)
		if err != nil {
			return nil, err
		}
		return nil, errors.Join(use(run), run.Close())
	})
}

// List is the function of that name, with live runs described in full.
func (p *Pool) List(dataDir string) ([]record.Listing, error) { return list(dataDir, p) }
