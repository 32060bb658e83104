package dac_test

import (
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
		{write: "SET {channel} {code}", reply: "OK", line: "SET 2 165", answer: "OK", failure: "no answer"},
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
				if len(p) == 2 {
					return nil, nil
				}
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
		sent.expect(t, c.write, "\r\n, "+c.line+"\r\n")
	}
}

func TestUnsafeProtocolsAreRefused(t *testing.T) {
	for want, change := range map[string]func(*dac.Protocol){
		"must hold {channel} and {code}": func(p *dac.Protocol) { p.Write = "SET {code}" },
		"{volts} has no meaning":         func(p *dac.Protocol) { p.Write = "SET {channel} {volts}" },
		"has a brace":                    func(p *dac.Protocol) { p.Write = "SET {channel} {code" },
		"one line":                       func(p *dac.Protocol) { p.Write = "SET {channel}\nRESET {code}" },
		"where {channel} ends":           func(p *dac.Protocol) { p.Write = "{channel}{code}" },
		"where {code:x} ends":            func(p *dac.Protocol) { p.Write = "{code:x}c{channel}" },
		"needs a width of 3":             func(p *dac.Protocol) { p.Write = "{channel:1}{code:2}" },
		"needs a width of 2":             func(p *dac.Protocol) { p.Write, p.FirstChannel = "{channel:1}{code:3}", 2 },
		"would go unnoticed":             func(p *dac.Protocol) { p.Reply = "" },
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

func TestAHalfSentLineThatConnectingCompletesIsNoticed(t *testing.T) {
	for begun, want := range map[string]string{"": "", "SET 3": "", "SET 3 1": "3=01"} {
		var pins log
		p := dac.DefaultProtocol()
		board := dacemu.NewTextDAC(dacemu.Script{Write: p.Write, Reply: p.Reply}, 9, 8, 0,
			func(channel int, level float64) { pins.add("%d=%02X", channel, int(level*256)) })
		_, err := board.Feed([]byte(begun))
		Check(t, err)
		device, err := textDevice(p, board.Feed)
		Check(t, err)
		greeting, err := device.Connect(t.Context(), nil)
		pins.expect(t, begun, want)
		if err != nil || greeting.Stray != (want != "") {
			t.Errorf("after %q: stray %v, %v", begun, greeting.Stray, err)
		}
		Check(t, device.Write(t.Context(), 8, 2))
		pins.expect(t, begun, "8=02")
	}
}

func TestACodeOutOfRangeIsNoReadBack(t *testing.T) {
	for _, code := range []int{256, 65536, 1 << 30} {
		p := dac.DefaultProtocol()
		p.Read, p.ReadReply = "GET {channel}", "{code}"
		device, err := textDevice(p, func(line []byte) ([]byte, error) {
			if len(line) == 1 {
				return nil, nil
			}
			return fmt.Appendln(nil, code), nil
		})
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
	f.Fuzz(func(t *testing.T, write, reply string, channel, code uint8) {
		var pins log
		channel, code = channel%9, max(code, 1)
		board := dacemu.NewTextDAC(dacemu.Script{Write: write, Reply: reply}, 9, 8, 0,
			func(channel int, level float64) { pins.add("%d=%v", channel, level*256) })
		device, err := textDevice(dac.Protocol{Write: write, Reply: reply, LineEnd: "\n"}, board.Feed)
		if err != nil {
			return
		}
		_, err = device.Connect(t.Context(), nil)
		Check(t, err)
		Check(t, device.Write(t.Context(), int(channel), dac.Code(code)))
		pins.expect(t, write, fmt.Sprintf("%d=%d", channel, code))
	})
}
