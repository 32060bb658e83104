package scopeemu

import (
	"context"
	"io"
	"math"
	"strconv"
)

// Source is an emulated voltage source with 8 outputs, which power on at 0 V and reach ±10 V.
// It takes "SOURce1:VOLTage 0.1" and "SOURce1:VOLTage?". SOURce and its number may be left out for output 1.
type Source struct {
	parser
	volts [channelCount + 1]float64
}

// NewSource returns a source that calls apply, unless it is nil, whenever an output (from 1) is set.
func NewSource(apply func(output int, volts float64)) *Source {
	s := &Source{}
	voltage := command{"SOURce#:VOLTage|SOURce#:VOLTage:LEVel|VOLTage", func(c call) error {
		volts, err := strconv.ParseFloat(c.argument, 64)
		if err != nil {
			return errArgument
		}
		if !(math.Abs(volts) <= 10) {
			return errRange
		}
		s.volts[c.number] = volts
		if apply != nil {
			apply(c.number, volts)
		}
		return nil
	}, func(c call) (answer, error) { return text("%+.9E", s.volts[c.number]) }}
	s.table = append(s.statusCommands(), voltage, s.errorQueue(), identity("ACQD", "Voltage source", "1.0"),
		reading("*OPC", func() float64 { return 1 }))
	return s
}

// ServeSocket answers LF-terminated messages until ctx ends or the connection does. It closes conn.
func (s *Source) ServeSocket(ctx context.Context, conn io.ReadWriteCloser) error {
	return serveLines(ctx, conn, s.run)
}

// Listen serves a raw socket on a free port of loopback, and returns the VISA resource string that leads there.
func (s *Source) Listen(ctx context.Context) (resource string, closer io.Closer, err error) {
	return listen(ctx, socketResource, s.ServeSocket)
}
