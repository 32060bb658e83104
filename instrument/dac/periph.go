package dac

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"periph.io/x/conn/v3/gpio"
	"periph.io/x/conn/v3/gpio/gpioreg"
	"periph.io/x/conn/v3/physic"
	"periph.io/x/conn/v3/spi"
	"periph.io/x/conn/v3/spi/spireg"
	"periph.io/x/host/v3"

	"acqd/instrument"
	"acqd/internal/system/rescue"
)

// closeWait is how long closing waits for a system call that has not returned.
const closeWait = time.Second

// Periph returns a Dialer for NewSPI or NewFT232H. The port has a name such as /dev/spidev0.0 or FT232H,
// and the latch pin one such as GPIO25, or "" for none.
func Periph(portName, latchPin string) instrument.Dialer {
	return func(context.Context) (instrument.Link, error) {
		near, far := net.Pipe()
		link := periphLink{near, make(chan struct{})}
		go func() {
			defer rescue.OnPanic()
			defer close(link.ended)
			(&periphPort{name: portName, pinName: latchPin}).serve(far)
		}()
		return link, nil
	}
}

type periphLink struct {
	net.Conn
	ended chan struct{}
}

// Close waits for the port to be free, so that it can be opened again.
func (l periphLink) Close() error {
	err := l.Conn.Close()
	select {
	case <-l.ended:
		return err
	case <-time.After(closeWait):
		return errors.New("the SPI port is stuck in a transfer")
	}
}

type periphPort struct {
	name, pinName string
	connectedBy   string // the request
	port          spi.PortCloser
	conn          spi.Conn
	pin           gpio.PinOut
}

func (p *periphPort) serve(link net.Conn) {
	defer link.Close()
	request := make([]byte, 1<<12)
	for {
		n, err := link.Read(request)
		if err != nil {
			break
		}
		answer, err := p.answer(request[:n])
		status := byte(spiDone)
		if err != nil {
			status, answer = spiFailed, fmt.Appendf(nil, "%.1000s", err)
		}
		if _, err := link.Write(append([]byte{byte(len(answer) >> 8), byte(len(answer)), status},
			answer...)); err != nil {
			break
		}
	}
	if p.port != nil {
		_ = p.port.Close() // nothing is buffered
	}
}

func (p *periphPort) answer(request []byte) ([]byte, error) {
	switch {
	case p.conn != nil && string(request) == p.connectedBy: // the link has been kept open
		return []byte(p.name), nil
	case len(request) == 6 && request[0] == spiConnect && p.port == nil:
		p.connectedBy = string(request)
		return []byte(p.name), p.connect(spi.Mode(request[1]),
			physic.Frequency(binary.BigEndian.Uint32(request[2:]))*physic.Hertz)
	case len(request) > 1 && request[0] == spiTransfer && p.conn != nil:
		in := make([]byte, len(request)-1)
		return in, p.conn.Tx(request[1:], in)
	case len(request) == 1 && request[0] == spiLatch && p.pin != nil:
		return nil, errors.Join(p.pin.Out(gpio.Low), p.pin.Out(gpio.High))
	}
	return nil, fmt.Errorf("%s cannot take the request %.20q now", p.name, request)
}

// connect leaves the latch pin alone: making it an output can pulse it low.
func (p *periphPort) connect(mode spi.Mode, clock physic.Frequency) error {
	if err := p.find(); err != nil {
		return err
	}
	if p.pinName != "" {
		pin := gpioreg.ByName(p.pinName)
		if pin == nil {
			return fmt.Errorf("there is no pin %.40q: give a name such as GPIO25, and join the group that owns /dev/gpiochip0", p.pinName)
		}
		p.pin = pin
	}
	port, err := spireg.Open(p.name)
	if err != nil {
		return fmt.Errorf("opening %s: %w: join the group that owns it, usually spi", p.name, err)
	}
	p.port = port
	conn, err := port.Connect(clock, mode, 8)
	if err != nil {
		return fmt.Errorf("setting %s to mode %d at %v: %w", p.name, int(mode), clock, err)
	}
	p.conn = conn
	return nil
}

// find loads periph's drivers, unless the port is registered already.
func (p *periphPort) find() error {
	if slices.Contains(portNames(), p.name) {
		return nil
	}
	advice := "enable SPI on this computer, which must run Linux"
	if strings.HasPrefix(p.name, "FT232H") {
		advice = "plug it in, and unload the ftdi_sio driver"
		if !withFT232H {
			return errors.New("this acqd was built without the FT232H, which needs FTDI's library: build it with CGO_ENABLED=1 and -tags ft232h")
		}
	}
	if _, err := host.Init(); err != nil {
		return fmt.Errorf("loading the SPI drivers: %w", err)
	}
	names := portNames()
	if slices.Contains(names, p.name) {
		return nil
	}
	if len(names) > 0 {
		advice = "choose from " + strings.Join(names, ", ")
	}
	return fmt.Errorf("there is no SPI port %s: %s", p.name, advice)
}

func portNames() (names []string) {
	for _, port := range spireg.All() {
		names = append(append(names, port.Name), port.Aliases...)
	}
	return names
}
