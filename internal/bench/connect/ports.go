package connect

import (
	"context"
	"errors"
	"os"
	"sync"
	"time"

	"acqd/instrument"
)

// ports keeps links open from one connection to the next, since opening a serial port restarts many boards.
// A link is closed only if it has failed. The zero value is ready.
type ports struct {
	mu   sync.Mutex
	idle map[string]idleLink // by the device's ID
}

type idleLink struct {
	instrument.Link
	settings string
}

// route says how a device is reached.
type route struct {
	id       string
	settings string // a link that was opened with others is of no use
	// serial is whether the link outlasts a silence. On any other, a late answer may still be on its way.
	serial bool
}

func (p *ports) holds(r route) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	kept, ok := p.idle[r.id]
	return ok && kept.settings == r.settings
}

// dialer returns a Dialer that lends the device's link, and opens it with dial only if it must.
func (p *ports) dialer(r route, dial instrument.Dialer) instrument.Dialer {
	return func(ctx context.Context) (instrument.Link, error) {
		kept, ok := p.take(r.id)
		if ok && kept.settings == r.settings {
			return &loan{Link: kept.Link, from: p, route: r}, nil
		}
		if ok {
			_ = kept.Close() // opening it anew reports any trouble
		}
		link, err := dial(ctx)
		if err != nil {
			return nil, err
		}
		return &loan{Link: link, from: p, route: r}, nil
	}
}

func (p *ports) take(id string) (idleLink, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	kept, ok := p.idle[id]
	delete(p.idle, id)
	return kept, ok
}

func (p *ports) put(r route, link instrument.Link) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.idle == nil {
		p.idle = map[string]idleLink{}
	}
	p.idle[r.id] = idleLink{link, r.settings}
}

// closeUnless closes the links of the devices that are not wanted.
func (p *ports) closeUnless(wanted func(id string) bool) (err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for id, kept := range p.idle {
		if !wanted(id) {
			err = errors.Join(err, kept.Close())
			delete(p.idle, id)
		}
	}
	return err
}

func (p *ports) Close() error { return p.closeUnless(func(string) bool { return false }) }

// loan is a link whose Close gives it back.
type loan struct {
	instrument.Link
	from             *ports
	route            route
	broken, awaiting bool
}

func (l *loan) Read(p []byte) (int, error) {
	n, err := l.Link.Read(p)
	l.awaiting = errors.Is(err, os.ErrDeadlineExceeded)
	l.broken = l.broken || err != nil && !l.awaiting
	return n, err
}

func (l *loan) Write(p []byte) (int, error) {
	n, err := l.Link.Write(p)
	l.broken = l.broken || err != nil
	return n, err
}

// SetDeadline leaves its failure, which means a closed link, for the next Read or Write to meet.
func (l *loan) SetDeadline(t time.Time) error {
	_ = l.Link.SetDeadline(t)
	return nil
}

func (l *loan) Close() error {
	if l.broken || l.awaiting && !l.route.serial {
		return l.Link.Close()
	}
	l.from.put(l.route, l.Link)
	return nil
}
