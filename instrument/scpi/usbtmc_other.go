//go:build !linux

package scpi

import (
	"errors"
	"time"

	"acqd/instrument"
)

func dialUSBTMC(usbAddress, time.Duration) (instrument.Link, error) {
	return nil, errors.New("USB instruments work on Linux only: connect this one by LAN, with a TCPIP resource")
}
