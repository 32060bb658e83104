package scpi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"time"

	"acqd/instrument"
)

const (
	portmapperPort = 111
	hislipPort     = 4880
	vicpPort       = 1861
	defaultBaud    = 115200
	maxResource    = 1024
)

// resource is a VISA resource string, taken apart.
type resource struct {
	transport string
	host      string
	port      int
	mapped    bool   // the port is a portmapper's, which knows that of VXI-11
	device    string // a sub-address, or a serial port
	baud      int
	usb       usbAddress
}

const (
	hostPattern = `(\[[0-9a-f:.]+(?:%[\w.-]+)?\]|[\w.-]+)`
	instrSuffix = `(?:::INSTR)?`
)

// resourceForms are tried in order. Each reads the groups of its pattern.
var resourceForms = []struct {
	pattern *regexp.Regexp
	read    func(groups []string) (resource, error)
}{
	{form(`TCPIP\d*::` + hostPattern + `::(\d+)::SOCKET`), func(g []string) (resource, error) {
		return networked("socket", g[1], g[2], 0, "")
	}},
	{form(`TCPIP\d*::` + hostPattern + `::(hislip\d+)(?:,(\d+))?` + instrSuffix), func(g []string) (resource, error) {
		return networked("hislip", g[1], g[3], hislipPort, strings.ToLower(g[2]))
	}},
	{form(`TCPIP\d*::` + hostPattern + `(?:,(\d+))?(?:::([a-z][\w,]*))??` + instrSuffix),
		func(g []string) (resource, error) {
			if device := strings.ToLower(g[3]); device == "socket" || strings.HasPrefix(device, "hislip") {
				return resource{}, errors.New("write TCPIP::host::port::SOCKET, or TCPIP::host::hislip0,port::INSTR")
			}
			r, err := networked("vxi11", g[1], g[2], portmapperPort, cmp.Or(g[3], "inst0"))
			r.mapped = g[2] == ""
			return r, err
		}},
	{form(`VICP\d*::` + hostPattern + `(?:(?:,|::)(\d+))?` + instrSuffix), func(g []string) (resource, error) {
		return networked("vicp", g[1], g[2], vicpPort, "")
	}},
	{form(`USB\d*::(\w+)::(\w+)::([^:\s]+)(?:::(\d{1,3}))?` + instrSuffix), readUSB},
	{form(`ASRL([^,\x00-\x1f]+?)(?:,(\d+))?` + instrSuffix), readSerial},
	{form(`GPIB\d*::.*`), func([]string) (resource, error) {
		return resource{}, errors.New("GPIB needs a LAN gateway: write TCPIP::gateway::gpib0,address::INSTR")
	}},
}

func form(pattern string) *regexp.Regexp { return regexp.MustCompile(`(?i)^` + pattern + `$`) }

func parseResource(text string) (resource, error) {
	for _, f := range resourceForms {
		if len(text) > maxResource {
			break
		}
		if groups := f.pattern.FindStringSubmatch(strings.TrimSpace(text)); groups != nil {
			r, err := f.read(groups)
			if err != nil {
				return resource{}, fmt.Errorf("%.80q cannot be used: %w", text, err)
			}
			return r, nil
		}
	}
	return resource{}, fmt.Errorf("%.80q is not a resource that acqd knows: write TCPIP::host::port::SOCKET, TCPIP::host::INSTR, "+
		"TCPIP::host::hislip0::INSTR, VICP::host, USB::vendor::product::serial::INSTR or ASRL/dev/port::INSTR", text)
}

func networked(transport, host, port string, usual int, device string) (resource, error) {
	r := resource{transport: transport, host: strings.Trim(host, "[]"), port: usual, device: device}
	if port != "" {
		r.port, _ = strconv.Atoi(port) // on overflow it is out of range
	}
	if r.port < 1 || r.port > 65535 {
		return r, errors.New("it has no valid port: give 1 to 65535")
	}
	return r, nil
}

func readUSB(g []string) (resource, error) {
	var ids [2]uint16
	for i, text := range g[1:3] {
		base := 10
		digits, isHex := strings.CutPrefix(strings.ToLower(text), "0x")
		if isHex {
			base = 16
		}
		id, err := strconv.ParseUint(digits, base, 16)
		if err != nil {
			return resource{}, fmt.Errorf("%q is not a USB id: write it like 0x0699", text)
		}
		ids[i] = uint16(id)
	}
	if strings.EqualFold(g[3], "INSTR") {
		return resource{}, errors.New("it lacks the serial number: write USB::vendor::product::serial::INSTR")
	}
	address := usbAddress{vendor: ids[0], product: ids[1], serial: g[3], face: anyInterface}
	if g[4] != "" {
		address.face, _ = strconv.Atoi(g[4]) // three digits at most
	}
	return resource{transport: "usbtmc", usb: address}, nil
}

func readSerial(g []string) (resource, error) {
	r := resource{transport: "serial", device: strings.TrimPrefix(g[1], "::"), baud: defaultBaud}
	if r.device == "" || strings.EqualFold(r.device, "INSTR") || strings.Contains(r.device, "::") {
		return r, errors.New("name the port, as in ASRL/dev/ttyUSB0::INSTR or ASRL3::INSTR")
	}
	// VISA counts serial ports from 1.
	if board, err := strconv.Atoi(r.device); err == nil && runtime.GOOS == "windows" {
		r.device = fmt.Sprint("COM", board)
	} else if err == nil {
		r.device = fmt.Sprint("/dev/ttyS", max(board-1, 0))
	}
	if g[2] != "" {
		r.baud, _ = strconv.Atoi(g[2]) // on overflow it is out of range
	}
	if r.baud < 50 || r.baud > 20e6 {
		return r, errors.New("give a speed of 50 to 20000000 baud")
	}
	return r, nil
}

// Dial returns a Dialer for a VISA resource string. It connects to nothing yet.
// Whatever the transport, its links take whole messages and give back the bare bytes of the answers.
func Dial(resource string, timeout time.Duration) (instrument.Dialer, error) {
	r, err := parseResource(resource)
	if err != nil {
		return nil, err
	}
	return r.dialer(cmp.Or(timeout, DefaultTimeout)), nil
}

func (r resource) dialer(timeout time.Duration) instrument.Dialer {
	if r.transport == "serial" {
		return instrument.Serial(r.device, r.baud)
	}
	return func(ctx context.Context) (instrument.Link, error) {
		switch r.transport {
		case "vxi11":
			return dialVXI11(ctx, r, timeout)
		case "hislip":
			return dialHiSLIP(ctx, r, timeout)
		case "vicp":
			return dialVICP(ctx, r, timeout)
		case "usbtmc":
			return dialUSBTMC(r.usb, timeout)
		}
		return r.connect(ctx, timeout)
	}
}

func (r resource) connect(ctx context.Context, timeout time.Duration) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: timeout}).DialContext(ctx, "tcp", net.JoinHostPort(r.host, strconv.Itoa(r.port)))
	if err != nil {
		return nil, fmt.Errorf("%w: check that it is switched on, and its address and port", err)
	}
	return conn, nil
}

// handshake connects and runs a protocol's opening exchange within the timeout. On failure it disconnects.
func (r resource) handshake(
	ctx context.Context, timeout time.Duration, protocol string, exchange func(net.Conn) error,
) (net.Conn, error) {
	conn, err := r.connect(ctx, timeout)
	if err != nil {
		return nil, err
	}
	if err = conn.SetDeadline(time.Now().Add(timeout)); err == nil {
		defer context.AfterFunc(ctx, func() { conn.Close() })()
		err = cmp.Or(exchange(conn), conn.SetDeadline(time.Time{}))
	}
	if err = cmp.Or(context.Cause(ctx), err); err != nil {
		conn.Close()
		return nil, fmt.Errorf("opening %s on port %d: %w: check that the instrument serves it there",
			protocol, r.port, err)
	}
	return conn, nil
}
