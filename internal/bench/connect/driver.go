package connect

import (
	"context"
	"io"
)

// codes gives the code of each of a device's channels.
type codes map[int]int

// driver is what DACs and sources have in common.
type driver interface {
	io.Closer
	// connect connects, or connects anew, and moves nothing. The report counts even if there is an error.
	connect(ctx context.Context, expected codes) (report, error)
	// forget tells the driver that a channel is not where connect was told.
	forget(channel int)
	// inspect checks all that can be checked, and moves nothing.
	inspect(ctx context.Context) (report, error)
	write(ctx context.Context, channel, code int) error
	// connected is false once a failure has put every output in doubt.
	connected() bool
	// readable reports whether connecting anew could find the outputs again.
	readable() bool
}

// report is what a driver has found out about its device.
type report struct {
	identity string
	settings map[string]string
	notices  []string

	read    codes  // the channels that were read
	refuted []int  // the channels that are not known, whatever was expected
	doubt   string // why those are not
	unfit   error  // why the outputs would not reach the chip

	stray          bool   // connecting may have moved any output
	restart        string // the sign that it restarted on connecting, if there was one
	earlierRestart string // the sign that it had restarted before
}

// unmovedError is a write that was refused with the output still at a known code.
type unmovedError struct {
	error
	code int
}
