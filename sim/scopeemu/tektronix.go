package scopeemu

import (
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
)

// tektronix is a 6 Series MSO.
type tektronix struct {
	*Scope
	table []command
	tektronixSettings
}

type tektronixSettings struct {
	headers, verbose, fastAcquisition                   bool
	mode, stopAfter, triggerMode, horizontal, encodings string
	source                                              int
	start, end, width, resample                         int64
	termination                                         [channelCount + 1]float64
	coupling, bandwidth                                 [channelCount + 1]string
}

func newTektronix(s *Scope) *tektronix {
	t := &tektronix{Scope: s}
	t.table = append(t.acquisitionCommands(), t.transferCommands()...)
	t.table = append(t.table, s.commonCommands("TEKTRONIX,MSO68B,"+Serial+",CF:91.1CT FV:2.0.0")...)
	return t
}

func (t *tektronix) commands() []command { return t.table }

func (t *tektronix) reset() {
	t.tektronixSettings = tektronixSettings{
		headers: true, verbose: true, mode: "SAMple", stopAfter: "RUNSTop", triggerMode: "AUTO", horizontal: "AUTO",
		encodings: "RIBinary", source: 1, start: 1, end: 500, width: 2, resample: 1,
	}
	t.rate, t.length = 6.25e9, 1000
	for n := 1; n <= channelCount; n++ {
		t.channels[n] = channel{on: n == 1, scale: 0.1, codesPerScale: 25}
		t.termination[n], t.coupling[n], t.bandwidth[n] = 1e6, "DC", "FULl"
	}
}

func (t *tektronix) label(header string) string {
	if !t.headers || header[0] == '*' {
		return ""
	}
	return ":" + strings.ToUpper(header) + " "
}

// rateLadder rounds up to a rate that the time base has.
func rateLadder(_ call, rate float64) float64 {
	decade := math.Pow(10, math.Floor(math.Log10(min(max(rate, 1), 25e9))))
	for _, step := range []float64{1, 1.25, 2, 2.5, 3.125, 4, 5, 6.25} {
		if step*decade >= min(rate, 25e9) {
			return step * decade
		}
	}
	return 10 * decade
}

func (t *tektronix) acquisitionCommands() []command {
	return []command{
		toggle("HEADer", field(&t.headers)),
		toggle("VERBose", field(&t.verbose)),
		toggle("DISplay:WAVEView#:CH#:STATE", func(c call) *bool { return &t.channels[c.number].on }),
		numeric("CH#:SCAle", func(c call) *float64 { return &t.channels[c.number].scale }, func(_ call, volts float64) float64 {
			rounded, _ := strconv.ParseFloat(strconv.FormatFloat(min(max(volts, 500e-6), 10), 'E', 2, 64), 64)
			return rounded
		}),
		numeric("CH#:OFFSet", func(c call) *float64 { return &t.channels[c.number].offset }, func(c call, volts float64) float64 {
			limit := 100.0
			if t.config.OffsetLimit > 0 {
				limit = t.config.OffsetLimit * t.channels[c.number].scale
			}
			return min(max(volts, -limit), limit)
		}),
		numeric("CH#:POSition", func(c call) *float64 { return &t.channels[c.number].position }, within(-5, 5)),
		numeric("CH#:TERmination", func(c call) *float64 { return &t.termination[c.number] }, within(50, 1e6)),
		choice("CH#:COUPling", func(c call) *string { return &t.coupling[c.number] }, "DC", "AC"),
		choice("CH#:BANdwidth", func(c call) *string { return &t.bandwidth[c.number] }, "FULl"),
		choice("ACQuire:MODe", field(&t.mode), "SAMple"),
		toggle("ACQuire:FASTAcq:STATE", field(&t.fastAcquisition)),
		choice("ACQuire:STOPAfter", field(&t.stopAfter), "RUNSTop", "SEQuence"),
		choice("TRIGger:A:MODe", field(&t.triggerMode), "AUTO", "NORMal"),
		choice("HORizontal:MODe", field(&t.horizontal), "AUTO", "MANual"),
		numeric("HORizontal:MODe:SAMPLERate", field(&t.rate), rateLadder),
		numeric("HORizontal:MODe:RECOrdlength", field(&t.length), func(_ call, length float64) float64 {
			if t.horizontal == "AUTO" {
				return float64(t.length)
			}
			return min(max(length, 1000), 1e9)
		}),
		{"TRIGger", func(call) error { return nil }, nil},
		{"ACQuire:STATE", t.setRunning, func(call) (answer, error) {
			return text("%d", digit(!t.await(statusDelay) || t.record != nil && t.stopAfter == "RUNSTop"))
		}},
		{"ALLEv", nil, t.events},
	}
}

func (t *tektronix) setRunning(c call) error {
	run, err := parseSwitch(c.argument)
	if err != nil || !run {
		t.stop()
		return err
	}
	for n := range t.channels {
		t.channels[n].blocksDC = t.coupling[n] == "AC"
	}
	t.arm()
	return nil
}

func (t *tektronix) events(call) (answer, error) {
	var events []string
	for _, e := range t.errors {
		events = append(events, fmt.Sprintf(`%d,"%s"`, -e.code, e.message))
	}
	if t.errors = nil; events == nil {
		return text(`0,"No events to report - queue empty"`)
	}
	return text("%s", strings.Join(events, ","))
}

func (t *tektronix) transferCommands() []command {
	preamble := func(header string, value func(*trace) float64) command {
		return command{"WFMOutpre:" + header, nil, func(call) (answer, error) {
			source, err := t.trace(t.source)
			if err != nil {
				return nil, err
			}
			return text("%s", formatNumber(value(source)))
		}}
	}
	return []command{
		{"DATa:SOUrce", func(c call) error {
			number, ok := matchHeader("CH#", c.argument)
			if !ok || number < 1 || number > channelCount {
				return errArgument
			}
			t.source = number
			return nil
		}, func(call) (answer, error) { return text("CH%d", t.source) }},
		choice("DATa:ENCdg", field(&t.encodings), "RIBinary", "RPBinary", "SRIbinary", "SRPbinary"),
		numeric("DATa:WIDth", field(&t.width), within(1, 2)),
		numeric("DATa:STARt", field(&t.start), within(1, 1e9)),
		numeric("DATa:STOP", field(&t.end), within(1, 1e9)),
		numeric("DATa:RESample", field(&t.resample), within(1, 1)),
		preamble("NR_Pt", func(*trace) float64 { _, count := t.window(); return float64(count) }),
		preamble("XINcr", func(*trace) float64 { return 1 / t.record.rate }),
		preamble("YMUlt", func(source *trace) float64 { return source.step(t.width) }),
		preamble("YOFf", func(*trace) float64 { return float64(digit(t.encoding().unsigned) << (8*t.width - 1)) }),
		preamble("YZEro", func(source *trace) float64 { return source.adc.Centre }),
		{"CURVe", nil, t.curve},
	}
}

func (t *tektronix) encoding() encoding {
	return encoding{width: t.width, unsigned: strings.Contains(t.encodings, "P"), bigEndian: t.encodings[0] == 'R'}
}

// window applies STARt and STOP, which count from 1, are inclusive, and are swapped and clamped in silence.
func (t *tektronix) window() (first, count int64) {
	first = min(t.start, t.end, t.record.length) - 1
	return first, min(max(t.start, t.end), t.record.length) - first
}

func (t *tektronix) curve(call) (answer, error) {
	source, err := t.trace(t.source)
	if err != nil {
		return nil, err
	}
	first, count := t.window()
	form, size := t.encoding(), strconv.FormatInt(count*t.width, 10)
	return func(w io.Writer) error {
		if _, err := fmt.Fprintf(w, "#%X%s", len(size), size); err != nil {
			return err
		}
		return source.send(w, first, count, form)
	}, nil
}
