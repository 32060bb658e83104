package scpi

import (
	"context"
	"fmt"
	"net"
	"regexp"
	"strconv"
	"time"

	"acqd/instrument"
)

var socketResource = regexp.MustCompile(`(?i)^\s*TCPIP\d*::(?:\[([0-9a-f:.%\w]+)\]|([\w.-]+))::(\d{1,5})::SOCKET\s*$`)

// Dial returns a Dialer for a VISA resource string. It connects to nothing yet.
func Dial(resource string, timeout time.Duration) (instrument.Dialer, error) {
	match := socketResource.FindStringSubmatch(resource)
	if match == nil {
		return nil, fmt.Errorf("%.80q is not a resource that acqd knows: write TCPIP::host::port::SOCKET", resource)
	}
	if port, _ := strconv.Atoi(match[3]); port < 1 || port > 65535 {
		return nil, fmt.Errorf("%.80q has no valid port: give 1 to 65535", resource)
	}
	address := net.JoinHostPort(match[1]+match[2], match[3])
	return func(ctx context.Context) (instrument.Link, error) {
		conn, err := (&net.Dialer{Timeout: timeout}).DialContext(ctx, "tcp", address)
		if err != nil {
			return nil, fmt.Errorf("%w: check that it is switched on, and its address and port", err)
		}
		return conn, nil
	}, nil
}
