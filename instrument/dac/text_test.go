package dac_test

import (
	"errors"
	"fmt"
	"testing"

	"acqd/instrument/dac"
	. "acqd/internal/testkit"
	"acqd/sim/dacemu"
)

func textDevice(p dac.Protocol, answer func([]byte) ([]byte, error)) (*dac.Device, error) {
	config := dac.Config{Layout: p.Layout(9, 8)}
	bus, err := dac.NewText(dialWire(answer), patience, p, config)
	if err != nil {
		return nil, err
	}
	return dac.New(config, bus)
}

func TestTemplatesGiveLiteralLinesAndCheckTheReply(t *testing.T) {
	for _, c := range []struct {
		write, reply, line, answer, failure string
		first                               int
	}{
		{write: "SET {channel} {code}", reply: "OK", line: "SET 2 165", answer: "\r\nOK \r\n"},
		{write: "W{channel:2}{code:2X}", reply: "{code:x} set", line: "W03A5", answer: "A5 set\r", first: 1},
		{write: "v({channel})={code:04x};", reply: "ok.{any}", line: "v(2)=00a5;", answer: "ok. 12 ms\n"},
		{write: "SET {channel} {code}", reply: "OK", line: "SET 2 165", answer: "SET 2 165\r\nOK\r\n"},
		{write: "SET {channel} {code}", reply: "SET {channel} {code}", line: "SET 2 165", answer: "SET 2 165\n"},
		{write: "SET {channel} {code}", reply: "OK", line: "SET 2 165", answer: "NOT OK\n",
			failure: `answered "NOT OK", not "OK"`},
		{write: "SET {channel} {code}", reply: "OK", line: "SET 2 165", answer: "OK", failure: "no line end"},
		{write: "SET {channel} {code}", reply: "OK", line: "SET 2 165", answer: "", failure: "no answer"},
		{write: "SET {channel} {code}", reply: "OK", line: "SET 2 165", answer: "DEBUG: starting the ADC\nOK\n"},
		{write: "SET {channel} {code}", reply: "o.", line: "SET 2 165", answer: "ok\n", failure: "answered"},
		{write: "SET {channel} {code}", reply: "{channel}={code}", line: "SET 2 165", answer: "2=16\n",
			failure: "answered"},
		{write: "SET {channel} {code}", reply: "{channel}={code}", line: "SET 2 165", answer: "3=165\n",
			failure: "answered"},
	} {
		var sent log
		device, err := textDevice(dac.Protocol{Write: c.write, Reply: c.reply, LineEnd: "\r\n", FirstChannel: c.first},
			func(p []byte) ([]byte, error) {
				sent.add("%s", p)
				return []byte(c.answer), nil
			})
		Check(t, err)
		_, err = device.Connect(t.Context(), nil)
		Check(t, err)
		err = device.Write(t.Context(), 2, 165)
		if c.failure == "" {
			Check(t, err)
		} else {
			Fails(t, err, c.failure, c.line)
		}
		sent.expect(t, c.write, c.line+"\r\n")
	}
}

func TestUnsafeProtocolsAreRefused(t *testing.T) {
	for want, change := range map[string]func(*dac.Protocol){
		"must hold {channel} and {code}": func(p *dac.Protocol) { p.Write = "SET {code}" },
		"{amps} has no meaning":          func(p *dac.Protocol) { p.Write = "SET {channel} {amps}" },
		"needs the full scale":           func(p *dac.Protocol) { p.Write = "SET {channel} {volts}" },
		"would round the steps":          func(p *dac.Protocol) { p.Write, p.FullScale = "{channel} {volts:3}", 0.175 },
		"would match a banner too":       func(p *dac.Protocol) { p.Ignore = []string{"{any}"} },
		"has a brace":                    func(p *dac.Protocol) { p.Write = "SET {channel} {code" },
		"one line":                       func(p *dac.Protocol) { p.Write = "SET {channel}\nRESET {code}" },
		"where {channel} ends":           func(p *dac.Protocol) { p.Write = "{channel}{code}" },
		"where {code:x} ends":            func(p *dac.Protocol) { p.Write = "{code:x}c{channel}" },
		"needs a width of 3":             func(p *dac.Protocol) { p.Write = "{channel:1}{code:2}" },
		"needs a width of 2":             func(p *dac.Protocol) { p.Write, p.FirstChannel = "{channel:1}{code:3}", 2 },
		"would go unnoticed":             func(p *dac.Protocol) { p.Reply = "{any}" },
		"read_reply with {code}":         func(p *dac.Protocol) { p.Read = "GET {channel}" },
		"both hello and hello_reply":     func(p *dac.Protocol) { p.Hello = "ID" },
		"must differ from reply":         func(p *dac.Protocol) { p.Hello, p.HelloReply = "ID", "{any}" },
		"hello would move an output":     func(p *dac.Protocol) { p.Hello, p.HelloReply = "SET 0 0", "hi" },
		"line_end":                       func(p *dac.Protocol) { p.LineEnd = "" },
	} {
		p := dac.DefaultProtocol()
		change(&p)
		_, err := textDevice(p, nil)
		Fails(t, err, want)
	}
}

// lineBoard is an emulated microcontroller with 9 channels of 8 bits, and the driver of the same protocol.
func lineBoard(t *testing.T, p dac.Protocol, faults ...dacemu.Fault) (*dac.Device, *dacemu.Bridge, *log) {
	t.Helper()
	pins := new(log)
	board := dacemu.NewTextDAC(dacemu.Script{
		Write: p.Write, Reply: p.Reply, Read: p.Read, ReadReply: p.ReadReply, Hello: p.Hello, HelloReply: p.HelloReply,
		FullScale: p.FullScale, Prompt: p.Prompt,
	}, 9, 8, 0, func(channel int, level float64) { pins.add("%d=%02X", channel, int(level*256)) })
	for _, fault := range faults {
		board.Inject(fault, 0)
	}
	device, err := textDevice(p, board.Feed)
	Check(t, err)
	return device, board, pins
}

func withHello(p dac.Protocol) dac.Protocol {
	p.Hello, p.HelloReply = "ID", "GATEBOX"
	return p
}

func TestConnectingSendsNothingThatLenientFirmwareTakesForAWrite(t *testing.T) {
	readable := dac.DefaultProtocol()
	readable.Read, readable.ReadReply = "GET {channel}", "{code}"
	for _, p := range []dac.Protocol{dac.DefaultProtocol(), withHello(dac.DefaultProtocol()), readable} {
		device, board, pins := lineBoard(t, p, dacemu.Lenient)
		_, err := board.Feed([]byte("SET 0 200\n"))
		Check(t, err)
		_, err = device.Connect(t.Context(), nil)
		Check(t, errors.Join(err, device.Verify(t.Context()), device.Close()))
		pins.expect(t, "after a look", "0=C8")
		_, err = board.Feed([]byte("\n"))
		Check(t, err)
		pins.expect(t, "after a blank line", "0=00")
	}
}

func TestAHalfSentLineThatHelloCompletesIsNoticed(t *testing.T) {
	device, board, pins := lineBoard(t, withHello(dac.DefaultProtocol()), dacemu.Lenient)
	_, err := board.Feed([]byte("SET 3 1"))
	Check(t, err)
	greeting, err := device.Connect(t.Context(), nil)
	pins.expect(t, "pins", "3=01")
	if err != nil || !greeting.Stray {
		t.Errorf("%+v, %v", greeting, err)
	}
}

func TestPromptsEchoesAndDebugLinesArePassedOver(t *testing.T) {
	plain := dac.DefaultProtocol()
	volts := dac.Protocol{
		Write: "V{channel}={volts}", Reply: "{millivolts} mV", Read: "V{channel}?", ReadReply: "{volts}",
		FullScale: 2.5,
		LineEnd:   "\n",
	}
	mute := dac.Protocol{Write: "{channel},{code}", LineEnd: "\n"}
	for _, p := range []dac.Protocol{plain, withHello(plain), volts, mute, withHello(mute)} {
		for _, faults := range [][]dacemu.Fault{
			nil, {dacemu.Prompt}, {dacemu.Echo}, {dacemu.Prompt, dacemu.Echo, dacemu.Chatter},
		} {
			if p.Reply == "" {
				p.Ignore = []string{"fan at {any}"} // with no reply to wait for, it could be a banner
			}
			device, _, pins := lineBoard(t, p, faults...)
			greeting, err := device.Connect(t.Context(), nil)
			for code := range dac.Code(3) {
				err = errors.Join(err, device.Write(t.Context(), 8, 165+code), device.Verify(t.Context()))
			}
			if err != nil || greeting.Stray || greeting.Restart != "" {
				t.Errorf("%+v with %v: %+v, %v", p, faults, greeting, err)
			}
			pins.expect(t, p.Write, "8=A5, 8=A6, 8=A7")
		}
	}
}

// Each line comes between one write's reply and the next write.
func TestABannerStopsTheNextWriteAndADebugLineDoesNot(t *testing.T) {
	for _, c := range []struct {
		line, banner, ignore string
		restarted            bool
	}{
		{line: "gatebox 1.2 starting\r\n", restarted: true},
		{line: "# booting\n", restarted: true},
		{line: "LabDAC 8ch\r\n> ", restarted: true},
		{line: "ets Jun  8 2016 00:22:57\r\n", restarted: true},
		{line: "GATEBOX\r\n", restarted: true},
		{line: "Ready", restarted: true},
		{line: "\xF0", restarted: true},
		{line: "# board temperature 24.1 C\r\n"},
		{line: "\x1b[32m[debug]\x1b[0m loop took 3 ms\r\n"},
		{line: "t=24.1\r\n"},
		{line: "# power rail 3.30 V\r\n"},
		{line: "# gate DAC, 8 channels\r\n", restarted: true},
		{line: "[INFO] box up\r\n", restarted: true},
		{line: "# powered up\r\n", restarted: true},
		{line: "\r\n> \r\n"},
		{line: "ready> "},
		{line: "cmd: "},
		{line: "uart:~$ "},
		{line: "READY\r\n", ignore: "READY"},
		{line: "power is good\r\n", banner: "box {any}"},
		{line: "box 7\r\n", banner: "box {any}", restarted: true},
	} {
		p, writes := withHello(dac.DefaultProtocol()), 0
		p.Banner, p.Ignore = c.banner, []string{c.ignore}
		device, err := textDevice(p, func(line []byte) ([]byte, error) {
			if line[0] == 'I' {
				return []byte("GATEBOX\r\n"), nil
			}
			writes++
			return []byte("OK\r\n" + c.line), nil
		})
		Check(t, err)
		_, err = device.Connect(t.Context(), nil)
		Check(t, errors.Join(err, device.Write(t.Context(), 0, 1)))
		err = device.Write(t.Context(), 0, 2)
		if errors.Is(err, dac.ErrRestarted) != c.restarted || (err == nil) == c.restarted ||
			(writes == 1) != c.restarted {
			t.Errorf("after %q: %d writes, %v", c.line, writes, err)
		}
	}
}

func TestABannerThatLooksHarmlessIsKnownOnceItHasBeenHeardAtBoot(t *testing.T) {
	answers := []string{"", "", "# gatebox\r\n", "GATEBOX\r\n", "OK\r\n# fan on\r\n", "OK\r\n# gatebox\r\n"}
	device, err := textDevice(withHello(dac.DefaultProtocol()), func([]byte) ([]byte, error) {
		defer func() { answers = answers[1:] }()
		return []byte(answers[0]), nil
	})
	Check(t, err)
	_, err = device.Connect(t.Context(), nil)
	Check(t, errors.Join(err, device.Write(t.Context(), 0, 1), device.Write(t.Context(), 0, 2)))
	Fails(t, device.Write(t.Context(), 0, 3), "restarted", "# gatebox")
}

// The first hello meets silence. A slow board then answers both, and one that was starting prints only its banner.
func TestABannerDoesNotPassForTheAnswerToHello(t *testing.T) {
	for late, restarted := range map[string]bool{"GATEBOX\r\nGATEBOX\r\n": false, "GATEBOX\r\n": true} {
		var answers []string
		device, err := textDevice(withHello(dac.DefaultProtocol()), func([]byte) ([]byte, error) {
			answer := append(answers, "GATEBOX\r\n")[0]
			answers = answers[min(1, len(answers)):]
			return []byte(answer), nil
		})
		Check(t, err)
		answers = []string{"", late}
		if greeting, err := device.Connect(t.Context(), nil); err != nil || (greeting.Restart != "") != restarted {
			t.Errorf("connecting, after %q: %+v, %v", late, greeting, err)
		}
		answers = []string{"", late}
		if err := device.Verify(t.Context()); errors.Is(err, dac.ErrRestarted) != restarted ||
			(err != nil) != restarted {
			t.Errorf("verifying, after %q: %v", late, err)
		}
	}
}

func TestFirmwareWithNoReplyIsStillHeardComplaining(t *testing.T) {
	device, _, _ := lineBoard(t, dac.Protocol{Write: "{channel},{code}", LineEnd: "\n"}, dacemu.NAK)
	_, err := device.Connect(t.Context(), nil)
	Check(t, err)
	Fails(t, device.Write(t.Context(), 0, 1), `answered "ERR"`)
}

func TestOnlyACodeInRangeIsAReadBack(t *testing.T) {
	for _, answer := range []string{"256", "65536", "1073741824", "-1", "temperature: 24"} {
		p := dac.DefaultProtocol()
		p.Read, p.ReadReply = "GET {channel}", "{code}"
		device, err := textDevice(p, func([]byte) ([]byte, error) { return fmt.Appendln(nil, answer), nil })
		Check(t, err)
		_, err = device.Connect(t.Context(), nil)
		Check(t, err)
		_, err = device.Read(t.Context(), 0)
		Fails(t, err, "answered")
	}
}

// With any protocol that is accepted, firmware that reads lines its own way sets the right pin to the right code.
func FuzzTemplates(f *testing.F) {
	f.Add("SET {channel} {code}", "OK", uint8(2), uint8(165))
	f.Add("W{channel:1}{code:2X}", "{channel}={code:03}{any}", uint8(8), uint8(10))
	f.Add("{code:x}f{channel}", "{any}!", uint8(1), uint8(15))
	f.Add("{code}0{channel}", "{code}1", uint8(0), uint8(100))
	f.Add("{channel}={volts:2}V", "{millivolts}", uint8(3), uint8(255))
	f.Add("{millivolts:0},{channel}", "", uint8(3), uint8(7))
	f.Fuzz(func(t *testing.T, write, reply string, channel, code uint8) {
		var pins log
		channel, code = channel%9, max(code, 1)
		board := dacemu.NewTextDAC(dacemu.Script{Write: write, Reply: reply, FullScale: 2.56}, 9, 8, 0,
			func(channel int, level float64) { pins.add("%d=%v", channel, level*256) })
		device, err := textDevice(dac.Protocol{Write: write, Reply: reply, LineEnd: "\n", FullScale: 2.56}, board.Feed)
		if err != nil {
			return
		}
		_, err = device.Connect(t.Context(), nil)
		Check(t, err)
		Check(t, device.Write(t.Context(), int(channel), dac.Code(code)))
		pins.expect(t, write, fmt.Sprintf("%d=%d", channel, code))
	})
}
