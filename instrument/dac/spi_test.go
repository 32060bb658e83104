package dac_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/gpio/gpioreg"
	"periph.io/x/conn/v3/gpio/gpiotest"
	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"
	"periph.io/x/conn/v3/spi/spireg"

	"acqd/instrument/dac"
	. "acqd/internal/testkit"
)

// fakePort stands in periph's registry where spidev would, with an emulated part on it.
type fakePort struct {
	spi.Conn
	rig   *rig
	mode  int
	fault func() error
}

func (p *fakePort) String() string                    { return "fake" }
func (p *fakePort) LimitSpeed(physic.Frequency) error { return nil }

func (p *fakePort) Close() error {
	p.rig.sent.add("close")
	return nil
}

func (p *fakePort) Connect(clock physic.Frequency, mode spi.Mode, bits int) (spi.Conn, error) {
	p.mode = int(mode)
	p.rig.sent.add("%v mode %d, %d bits", clock, p.mode, bits)
	return p, nil
}

func (p *fakePort) Tx(w, r []byte) error {
	if p.fault != nil {
		return p.fault()
	}
	p.rig.sent.add("% X", w)
	copy(r, p.rig.part.Exchange(p.mode, w))
	return nil
}

type fakePin struct {
	*gpiotest.Pin
	rig *rig
}

func (p fakePin) Out(level gpio.Level) error {
	p.rig.sent.add("%v", level)
	p.rig.part.SetLatch(bool(level))
	return nil
}

const fakePortName, fakePinName = "FAKESPI", "FAKELDAC"

func nativeRig(t *testing.T, part string, config dac.Config, bus dac.Bus) (*rig, *fakePort) {
	r := newParts(t, part, config)
	r.part.SetLatch(config.LatchPin)
	port := &fakePort{rig: r}
	Check(t, spireg.Register(fakePortName, nil, -1, func() (spi.PortCloser, error) { return port, nil }))
	Check(t, gpioreg.Register(fakePin{&gpiotest.Pin{N: fakePinName, Num: 9999}, r}))
	var err error
	r.Device, err = dac.New(r.config, bus)
	Check(t, err)
	t.Cleanup(func() {
		_ = r.Close()
		Check(t, errors.Join(spireg.Unregister(fakePortName), gpioreg.Unregister(fakePinName)))
	})
	return r, port
}

func TestNativeSPIPulsesItsLatchOnlyAfterAWrite(t *testing.T) {
	r, _ := nativeRig(t, "mcp4802", dac.Config{LatchPin: true, Wired: []int{1}, Clock: 2e6},
		dac.NewSPI(dac.Periph(fakePortName, fakePinName), patience))
	r.connect(t, map[int]dac.Code{1: 0})
	r.sent.expect(t, "connecting", "2MHz mode 0, 8 bits")
	Check(t, r.Write(t.Context(), 1, 0xA5))
	r.sent.expect(t, "the first write", "B0 00, Low, High, BA 50, Low, High")
	r.pins.expect(t, "pins", "1=A5")
	_, _ = r.Close(), r.Close()
	r.sent.expect(t, "closing twice", "close")
}

func TestNativeSPIReadsBack(t *testing.T) {
	r, _ := nativeRig(t, "mcp48fvb08", dac.Config{}, dac.NewSPI(dac.Periph(fakePortName, ""), patience))
	r.earlier("\x10\x00\xA5")
	r.connect(t, nil)
	r.sent.take()
	if code, err := r.Read(t.Context(), 2); err != nil || code != 0xA5 {
		t.Errorf("read %X, %v", code, err)
	}
	r.sent.expect(t, "a read", "16 00 00")
}

func TestAnFT232HDrivesAFallingEdgePartInMode2(t *testing.T) {
	r, _ := nativeRig(t, "dac088s085", dac.Config{}, dac.NewFT232H(dac.Periph(fakePortName, ""), patience))
	r.connect(t, nil)
	Check(t, r.Write(t.Context(), 2, 0xA5))
	r.sent.expect(t, "sent", "1MHz mode 2, 8 bits, 90 00, 2A 50")
	r.pins.expect(t, "pins", "2=A5")
}

func TestNativeSPIFailuresAreClear(t *testing.T) {
	t.Run("no such pin", func(t *testing.T) {
		r, _ := nativeRig(t, "mcp4802", dac.Config{LatchPin: true},
			dac.NewSPI(dac.Periph(fakePortName, "NOPIN"), patience))
		_, err := r.Connect(t.Context(), nil)
		Fails(t, err, `there is no pin "NOPIN"`)
	})
	t.Run("a failed transfer", func(t *testing.T) {
		r, port := nativeRig(t, "ltc1665", dac.Config{}, dac.NewSPI(dac.Periph(fakePortName, ""), patience))
		port.fault = func() error { return errors.New("input/output error") }
		r.connect(t, nil)
		Fails(t, r.Write(t.Context(), 2, 0xA5), "sending 3A 50: input/output error")
	})
	t.Run("a transfer that hangs", func(t *testing.T) {
		r, port := nativeRig(t, "ltc1665", dac.Config{}, dac.NewSPI(dac.Periph(fakePortName, ""), patience))
		port.fault = func() error { <-t.Context().Done(); return nil }
		r.connect(t, nil)
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		defer cancel()
		Fails(t, r.Write(ctx, 2, 0xA5), "deadline exceeded")
	})
}
