package scpi

import (
	"bufio"
	"bytes"
	"context"
	"encoding/hex"
	"io"
	"math"
	"strings"
	"testing"
	"time"

	"acqd/instrument"
	. "acqd/internal/testkit"
	"acqd/sim/scopeemu"
)

// canned is a link that gives fixed bytes, and keeps what is sent.
type canned struct {
	io.Reader
	sent bytes.Buffer
}

func newCanned(answers []byte) *canned        { return &canned{Reader: bytes.NewReader(answers)} }
func (c *canned) Write(p []byte) (int, error) { return c.sent.Write(p) }
func (*canned) SetDeadline(time.Time) error   { return nil }
func (*canned) Close() error                  { return nil }

// wire joins hexadecimal and 'quoted text', which alternate.
func wire(t testing.TB, parts string) (raw []byte) {
	for i, part := range strings.Split(parts, "'") {
		piece, err := hex.DecodeString(strings.Join(strings.Fields(part), ""))
		if i%2 == 1 {
			piece, err = []byte(part), nil
		}
		Check(t, err)
		raw = append(raw, piece...)
	}
	return raw
}

// framings hold a query and its answer in two pieces, after a stale one where the protocol can tell.
var framings = map[string]struct {
	open           func(instrument.Link) (instrument.Link, error)
	sent, received string
}{
	"vicp": {
		func(link instrument.Link) (instrument.Link, error) { return newVICP(link), nil },
		"81 01 01 00 00000006 '*IDN?\n'",
		"81 01 09 00 00000003 'old'  80 01 01 00 00000002 'AB'  81 01 01 00 00000002 'C\n'",
	},
	"hislip": {
		func(link instrument.Link) (instrument.Link, error) {
			return &messageLink{framer: &hislip{
				hislipChannel: newHiSLIPChannel(link), async: link, largest: 100, id: hsFirstID - 2,
			}}, nil
		},
		"'HS' 07 00 ffffff00 0000000000000006 '*IDN?\n'",
		"'HS' 07 00 00000004 0000000000000003 'old'  'HS' 06 00 ffffff00 0000000000000002 'AB'  'HS' 07 00 ffffff00 0000000000000001 'C'",
	},
	"vxi11": {
		func(link instrument.Link) (instrument.Link, error) {
			v, err := openVXI11(link, "inst0", time.Second)
			return &messageLink{framer: v}, err
		},
		`80000040 00000001 00000000 00000002 000607af 00000001 0000000a 0000000000000000 0000000000000000
		   00000000 00000000 00000000 00000005 'inst0' 000000
		 80000038 00000002 00000000 00000002 000607af 00000001 0000000f 0000000000000000 0000000000000000
		   00000007 00000000 00000000 00000384
		 80000044 00000003 00000000 00000002 000607af 00000001 0000000b 0000000000000000 0000000000000000
		   00000007 00000384 00000000 00000008 00000006 '*IDN?` +
			"\n" + `' 0000
		 80000040 00000004 00000000 00000002 000607af 00000001 0000000c 0000000000000000 0000000000000000
		   00000007 00100000 00000384 00000000 00000000 00000000`,
		`80000028 00000001 00000001 00000000 0000000000000000 00000000 00000000 00000007 00000000 00000400
		 8000001c 00000002 00000001 00000000 0000000000000000 00000000 00000000
		 80000020 00000003 00000001 00000000 0000000000000000 00000000 00000000 00000006
		 00000026 00000004 00000001 00000000 0000000000000000 00000000 00000000 00000004 00000003 'AB'  80000002 'C' 00`,
	},
}

func askIdentity(link instrument.Link) (string, error) {
	if _, err := io.WriteString(link, "*IDN?\n"); err != nil {
		return "", err
	}
	return bufio.NewReader(link).ReadString('\n')
}

func TestTransportsOnLiteralBytes(t *testing.T) {
	for name, f := range framings {
		under := newCanned(wire(t, f.received))
		link, err := f.open(under)
		Check(t, err)
		if answer, err := askIdentity(link); answer != "ABC\n" || !bytes.Equal(under.sent.Bytes(), wire(t, f.sent)) {
			t.Errorf("%s: got %q, %v after sending %x", name, answer, err, under.sent.Bytes())
		}
	}
}

// fuzzFraming holds a transport to ending, and to giving no more than it was sent and a line end.
func fuzzFraming(f *testing.F, name string) {
	f.Add(wire(f, framings[name].received))
	f.Fuzz(func(t *testing.T, received []byte) {
		link, err := framings[name].open(newCanned(received))
		for total := 0; err == nil; {
			var answer string
			if answer, err = askIdentity(link); len(answer) > 0 {
				total += len(answer) - 1
			}
			if total > len(received) {
				t.Fatalf("%d bytes came of %d", total, len(received))
			}
		}
	})
}

func FuzzVXI11(f *testing.F)  { fuzzFraming(f, "vxi11") }
func FuzzHiSLIP(f *testing.F) { fuzzFraming(f, "hislip") }
func FuzzVICP(f *testing.F)   { fuzzFraming(f, "vicp") }

// blocks gives the data of a block of 4 bytes, or a phrase of the error.
var blocks = map[string]string{
	"#14a\nc#\n": "a\nc#", "#800000004abcd": "abcd", ":CURVE #14abcd": "abcd", "\n#0abcd\n": "abcd", "#(4)abcd": "abcd",
	"#A0000000004abcd": "abcd",
	"#13abc\n":         "3 bytes where 4", "#9999999999": "where 4", "#10\n": "empty", "#14ab": "broke off after 2",
	"+0\n": "not a binary block", "#x": "no length",
}

func TestBlocks(t *testing.T) {
	for block, want := range blocks {
		var data strings.Builder
		if _, err := copyBlock(&data, bufio.NewReader(strings.NewReader(block)), 4, true); err != nil {
			Fails(t, err, want)
		} else if data.String() != want {
			t.Errorf("%q holds %q", block, &data)
		}
	}
}

func FuzzBlock(f *testing.F) {
	for block := range blocks {
		f.Add(block, uint8(4))
	}
	f.Fuzz(func(t *testing.T, block string, size uint8) {
		var data strings.Builder
		held, err := copyBlock(&data, bufio.NewReader(strings.NewReader(block)), int64(size), false)
		if data.Len() > int(size) || err == nil && int(held) != data.Len() || !strings.Contains(block, data.String()) {
			t.Errorf("%q gives %d bytes as %q", block, held, &data)
		}
	})
}

var resources = map[string]resource{
	"TCPIP::scope.lab::4000::SOCKET":   {transport: "socket", host: "scope.lab", port: 4000},
	"tcpip0::[::1]::5025::socket":      {transport: "socket", host: "::1", port: 5025},
	"TCPIP::scope::INSTR":              {transport: "vxi11", host: "scope", port: 111, mapped: true, device: "inst0"},
	"TCPIP::gate,1024::gpib0,7::INSTR": {transport: "vxi11", host: "gate", port: 1024, device: "gpib0,7"},
	"TCPIP::scope::hislip0::INSTR":     {transport: "hislip", host: "scope", port: 4880, device: "hislip0"},
	"TCPIP::scope::hislip1,4881":       {transport: "hislip", host: "scope", port: 4881, device: "hislip1"},
	"VICP::scope":                      {transport: "vicp", host: "scope", port: 1861},
	"USB0::0x0699::1319::C012345::INSTR": {transport: "usbtmc",
		usb: usbAddress{vendor: 0x699, product: 1319, serial: "C012345", face: anyInterface}},
	"ASRL/dev/ttyUSB0,9600::INSTR": {transport: "serial", device: "/dev/ttyUSB0", baud: 9600},
}

func TestResources(t *testing.T) {
	for text, want := range resources {
		if got, err := parseResource(text); got != want {
			t.Errorf("%s: %+v, %v", text, got, err)
		}
	}
	for text, phrase := range map[string]string{
		"scope.lab": "TCPIP::host::port::SOCKET", "TCPIP::scope::SOCKET": "host::port::SOCKET",
		"TCPIP::scope::70000::SOCKET": "65535",
		"GPIB0::7::INSTR":             "gateway", "USB::0x699::0x527::INSTR": "serial number",
		"ASRL::INSTR": "name the port",
	} {
		_, err := Dial(text, 0)
		Fails(t, err, phrase)
	}
}

func FuzzResource(f *testing.F) {
	for text := range resources {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		r, err := parseResource(text)
		if err == nil && (r.transport == "" || r.host != "" && (r.port < 1 || r.port > 65535)) {
			t.Errorf("%q gives %+v", text, r)
		}
	})
}

// overheard keeps what an instrument answers.
type overheard struct {
	instrument.Link
	answers *bytes.Buffer
}

func (o overheard) Read(p []byte) (int, error) { return io.TeeReader(o.Link, o.answers).Read(p) }

func captureOnce(ctx context.Context, link instrument.Link, config Config, sink Sink) (Record, error) {
	scope, err := Open(ctx, func(context.Context) (instrument.Link, error) { return link, nil }, config)
	if err != nil {
		return Record{}, err
	}
	defer scope.Close()
	if _, err := scope.SetTiming(ctx, Timing{50e6, 200}); err != nil {
		return Record{}, err
	}
	return scope.Capture(ctx, sink)
}

// FuzzAnswers changes all that each emulator says in a whole capture, preambles and descriptors included.
func FuzzAnswers(f *testing.F) {
	var config Config
	for _, dialect := range Dialects() {
		r, answers := newRig(f, scopeemu.Config{Dialect: dialect}), new(bytes.Buffer)
		link, err := r.pipe(f)(f.Context())
		Check(f, err)
		config = r.config
		_, err = captureOnce(f.Context(), overheard{link, answers}, config, new(memory))
		Check(f, err)
		f.Add(answers.Bytes())
	}
	f.Fuzz(func(t *testing.T, answers []byte) {
		var sink memory
		record, err := captureOnce(t.Context(), newCanned(answers), config, &sink)
		if err != nil {
			return
		}
		for _, volts := range sink.volts(t, record) {
			if record.Samples != 200 || !(record.Rate > 0) || !(math.Abs(volts[0]) < math.MaxFloat64) {
				t.Errorf("%+v passes for a record", record)
			}
		}
	})
}
