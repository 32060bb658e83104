package connect

import (
	"context"
	"net"
	"sync"

	"acqd/chip/guard"
	"acqd/instrument"
	"acqd/internal/bench/emulate"
	"acqd/internal/bench/transcript"
	"acqd/internal/invalid"
	"acqd/internal/system/rescue"
)

// prepareLinks starts the playback or the recording of a transcript.
func (b *Bench) prepareLinks(known guard.Levels) (err error) {
	if b.Config.Playback != "" {
		if b.options.Record != "" {
			return invalid.Errorf("%s plays a transcript back, so there is nothing new to record", b.Config.Source.Name)
		}
		if b.player, err = transcript.Open(b.Config.Playback); err != nil {
			return err
		}
		b.closers = append(b.closers, b.player)
	}
	if b.options.Record != "" {
		header := transcript.Header{Bench: b.Config.Sources().Bench, Chip: b.Config.Sources().Chip, Known: known}
		if b.recorder, err = transcript.Create(b.options.Record, header, b.options.fault); err != nil {
			return err
		}
		b.closers = append(b.closers, b.recorder)
	}
	return nil
}

// dialer returns the way to an instrument, through the recorder if there is one.
func (b *Bench) dialer(name string, outside func() (instrument.Dialer, error)) (instrument.Dialer, error) {
	dial, err := b.untappedDialer(name, outside)
	if err != nil {
		return nil, err
	}
	return b.tap(name, dial), nil
}

// untappedDialer is the one place that knows where an instrument's link leads.
func (b *Bench) untappedDialer(name string, outside func() (instrument.Dialer, error)) (instrument.Dialer, error) {
	switch {
	case b.player != nil:
		return b.player.Dialer(name), nil
	case b.emulators != nil && b.emulators.Dialers[name] != nil:
		return b.emulators.Dialers[name], nil
	case b.emulators != nil:
		return pipeTo(&b.servers, b.emulators.Servers[name]), nil
	}
	return outside()
}

func (b *Bench) tap(name string, dial instrument.Dialer) instrument.Dialer {
	if b.recorder == nil {
		return dial
	}
	return b.recorder.Tap(name, dial)
}

// pipeTo returns a Dialer whose links lead to an emulator in this process. Each ends when its link is closed.
func pipeTo(servers *sync.WaitGroup, serve emulate.Server) instrument.Dialer {
	return func(context.Context) (instrument.Link, error) {
		near, far := net.Pipe()
		servers.Go(func() {
			defer rescue.OnPanic()
			defer far.Close()
			_ = serve(far) // the driver sees the closed link, and reports that
		})
		return near, nil
	}
}
