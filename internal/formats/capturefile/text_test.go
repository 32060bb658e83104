package capturefile

import (
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"acqd/internal/invalid"
	. "acqd/internal/testkit"
)

var twoChannels = [][]float64{{0.125, -0.25, 0.137, 0.01}, {1.5, 0.002, -3, 0.75}}

// rows writes twoChannels through a pattern, in which T is the time, I the index, and A and B are the values.
func rows(pattern string) (text string) {
	for i := range 4 {
		text += strings.NewReplacer("T", fmt.Sprintf("%d.0e-09", i-1), "I", fmt.Sprint(i+22), "A",
			fmt.Sprint(twoChannels[0][i]), "B", fmt.Sprint(twoChannels[1][i])).Replace(pattern) + "\n"
	}
	return text
}

func beside(settings []string, pattern string) (text string) {
	for i, row := range strings.SplitAfter(rows(pattern), "\n")[:4] {
		text += strings.ReplaceAll(row, "S", settings[i])
	}
	return text
}

func layoutFixtures() []fixture {
	first := twoChannels[:1]
	tek := "Model,MSO4104\nFirmware Version,2.48\n\nPoint Format,Y,\nHorizontal Units,S,\nSample Interval,1e-09,\nRecord Length,4e+00,\n"
	return filled(fixture{format: plainCSV, names: "CH1,CH2", values: twoChannels}, []fixture{
		{name: "TDS", format: tektronixTDS, names: "CH2", values: first,
			content: beside([]string{
				"Record Length,4.0e+00", "Sample Interval,1.0e-09", ",", "Source,CH2",
			}, "S,,  T,  A,")},
		{name: "TDS side by side", format: tektronixTDS,
			content: beside([]string{
				"Record Length,4,Points", "Sample Interval,1.0e-09,s", ",,", "Vertical Units,V,",
			}, "S,T,A,,S,T,B")},
		{name: "TDS FFT", format: tektronixTDS, names: "CH1", values: first, unusable: "FFT", interval: -1,
			content: beside([]string{
				"Record Length,4", "Sample Interval,5", "Vertical Units,dB", "Horizontal Units,Hz",
			}, "S,,I,A,")},
		{name: "MSO", format: tektronixMSO, unusable: "in A",
			content: tek + "Vertical Units,V,A\nLabel,,\nTIME,CH1,CH2\n" + rows("T,A,B") + "\n"},
		{name: "MSO peak detect", format: tektronixMSO, unusable: "in A",
			content: tek + "Vertical Units,V,,A,\nTIME,CH1,CH1 Peak Detect,CH2,CH2 Peak Detect\n" + rows("T,A,9,B,9")},
		{name: "MSO digital", format: tektronixMSO, names: "CH1,D0", unusable: "logic",
			content: tek + "Vertical Units,V,,Vertical Units,V\nTIME,CH1,,TIME,D0\n" + rows("T,A,,T,B")},
		{name: "MSO envelope", format: tektronixMSO, unusable: "envelope", all: true,
			content: strings.Replace(tek, ",Y,", ",ENV,", 1) + "TIME,CH1,CH2\n" + rows("T,A,B")},
		{name: "Keysight", format: keysightCSV, names: "1,3", unusable: "in A",
			content: "x-axis,1,3\nsecond,Volt,Ampere\n" + rows("T,A,B")},
		{name: "Keysight FFT", format: keysightCSV, names: "F1", values: first, unusable: "FFT", interval: -1,
			content: "x-axis,F1\nHertz,dB\n" + rows("I,A")},
		{name: "Keysight segments", format: keysightCSV, names: "1", values: first, segments: 2,
			content: "Points per segment,2\nx-axis,1\nsecond,Volt\n0,0.125\n1e-9,-0.25\n3e-9,0.137\n4e-9,0.01\n"},
		{name: "Rigol", format: rigolCSV,
			content: "\nX,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-3.0e-07,1.0e-09\n" + rows("I,A,B,")},
		{name: "Rigol without X", format: rigolCSV,
			content: "CH1,CH2,Start,Increment,\nVolt,Volt,-3.0e-07,1.0e-09\n" + rows("A,B,")},
		{name: "Rigol logic", format: rigolCSV, names: "CH1,D7-D0", unusable: "logic",
			values:  [][]float64{twoChannels[0], {0x22F, 0x23F, 0x24F, 0x25F}},
			content: "X,CH1,D7-D0,Start,Increment,\nSequence,Volt,,-3.0e-07,1.0e-09\n" + rows("I,A,IF,")},
		{name: "Rigol old", format: rigolCSV, content: "X,CH1,CH2,\nSecond,Volt,Volt,\n" + rows("T,A,B,")},
		{name: "Rigol unnamed", format: rigolCSV, content: ",CH1,CH2\nSecond,Volt,Volt\n" + rows("T,A,B")},
		{name: "Rigol X(CH2)", format: rigolCSV, names: "CH2", values: first,
			content: "Time,X(CH2),\nSecond,Volt,\n" + rows("T,A,")},
		{name: "Rigol DHO", format: rigolCSV, content: "CH1V,CH2V,t0 =-5.0e-03, tInc = 1.0e-09,\n" + rows("A,B,,")},
		{name: "Siglent", format: siglentCSV, content: "Source,CH1,CH2\nSecond,Volt,Volt\n" + rows(" T,A,B")},
		{name: "Siglent settings", format: siglentCSV, unusable: "in A",
			content: "Record Length,Analog:4\nSample Interval,CH1:0.000000001\nVertical Units,CH1:V,CH2:A\nHorizontal Units,us\nSource,CH1,CH2\nSecond,Value,Value\n" +
				rows("T,A,B")},
		{name: "Siglent rate", format: siglentCSV, names: "CH3", values: first,
			content: "Record Length,Analog:4\nSample Rate,1000000000.0\nVertical Scale,CH3: 0.05\nHorizontal Scale, 0.00001\nSecond,Volt\n" +
				rows("T,A")},
		{name: "LeCroy", format: lecroyCSV, names: "Ampl", values: first, segments: 2,
			content: "LECROYWS4054HD,18156,Waveform\nSegments,2,SegmentSize,2\nSegment,TrigTime,TimeSinceSegment1\n" +
				"#1,26-Mar-2026 14:34:31,0  \n#2,26-Mar-2026 14:34:31,0.001\nTime,Ampl\n0,0.125\n1e-009,-0.25\n1e-010,0.137\n1.1e-009,0.01"},
		{name: "R&S", format: rohdeCSV, names: "C1,C2", content: "in s,C1 in V,C2 in V\n" + rows("T,A,B")},
		{name: "R&S pairs", format: rohdeCSV, names: "C1", values: [][]float64{{1, 2, 1, 3}}, unusable: "envelope",
			content: "in s,C1 in V\n0.0,1\n0.0,2\n1e-9,1\n1e-9,3\n"},
		{name: "PicoScope", format: picoCSV, names: "Kanal A,Kanal B",
			content: "Zeit,Kanal A,Kanal B\n(µs),(mV),(V)\n\n0.000,125,1.5\n0.001,-250,0.002\n0.002,137,-3\n0.003,10,0.75\n"},
		{name: "PicoScope misheaded", format: picoCSV, names: "A", values: first,
			content: "Frequency,A\n(s),(V)\n\n" + rows("T,A")},
		{name: "headings", content: "Time,CH1,CH2\n" + rows("T,A,B")},
		{name: "time last", content: "CH1 [V],CH2/V,remark,t_s\n" + rows("A,B,fine,T")},
		{name: "unknown word for time", content: "Aika,CH1,CH2\n" + rows("T,A,B")},
		{name: "no headings", names: "v1,v2", content: rows("T,A,B")},
		{name: "no times", content: "CH1,CH2\n" + rows("A,B"), interval: -1},
		{name: "neither", names: "v1,v2", content: rows("A,B"), interval: -1},
		{name: "index and time", content: ",time,CH1,CH2\n" + rows("I,T,A,B")},
		{name: "index", content: ",CH1,CH2\n" + rows("I,A,B"), interval: -1},
		{name: "one column", names: "v1", values: first, content: rows("A"), interval: -1},
		{name: "units in cells", names: "v1", values: first,
			content: "t,v1\n0 ns,125 mV\n1 ns,-0.25 V\n2ns,137mV\n0.003 µs,0.01\n"},
	})
}

func encoded(e encoding.Encoding) func(string) string {
	return func(text string) string {
		text, err := e.NewEncoder().String(text)
		if err != nil {
			panic(err)
		}
		return text
	}
}

func replacing(pairs ...string) func(string) string { return strings.NewReplacer(pairs...).Replace }

func TestTextLayoutsInEverySavedForm(t *testing.T) {
	Heavy(t)
	cell := regexp.MustCompile(`[^,\n]+`)
	for name, form := range map[string]func(string) string{
		"as written": replacing(), "CRLF": replacing("\n", "\r\n"), "CR": replacing("\n", "\r"),
		"tabs":       replacing(",", "\t"),
		"semicolons": replacing(",", ";"), "decimal commas": replacing(",", ";", ".", ","),
		"tabs and commas": replacing(",", "\t", ".", ","),
		"spaces":          replacing(",", " , "), "empty rows": replacing("\n", "\n,,\n \n"),
		"trailing separators": replacing("\n", ",\n"),
		"UTF-8 mark":          encoded(unicode.UTF8BOM),
		"UTF-16":              encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16 unmarked":     encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"code page":           encoded(charmap.Windows1252),
		"title":               func(text string) string { return "Noise of chip 7,,\n\n" + text },
		"quotes":              func(text string) string { return cell.ReplaceAllString(text, `"$0"`) },
		"capitals":            func(text string) string { return strings.ReplaceAll(strings.ToUpper(text), "Μ", "µ") },
	} {
		for _, f := range append(layoutFixtures(), markedFixtures()...) {
			f.content = form(f.content)
			if name == "capitals" && !strings.HasPrefix(f.names, "v1") ||
				name == "capitals" && f.name == "units in cells" {
				f.names = strings.ToUpper(f.names)
			}
			if name == "title" && f.name == "one column" {
				f.names = "Noise of chip 7,," // nothing tells it from a heading
			}
			t.Run(name+"/"+f.name, f.check)
		}
	}
}

func oddFixtures() []fixture {
	var cyrillic Options
	_ = cyrillic.Encoding.Set("cp1251") // the fixture fails without it
	return filled(fixture{format: plainCSV, names: "v1,v2", values: twoChannels}, []fixture{
		{name: "savetxt", names: "a,b", content: "# made on Monday\n# time (s) a (V) b (V)\n" + rows("  T   A \t B ")},
		{name: "rate in a comment", content: "# sample rate: 1 GS/s\n" + rows("A B")},
		{name: "marks", values: [][]float64{{nan, nan, nan, nan, 4}, {1, nan, 2, nan, nan}}, overRange: 3,
			content: "t,v1,v2\n0,∞,1\n1e-9,-inf,\n2e-9,9.9E+37,2\n3e-9,NaN,#N/A\n4e-9,4,-\n"},
		{name: "thousands", values: [][]float64{{1234.5, 0.5, 1234.5}, {-1, 2, -3}}, interval: -1,
			content: "v1;v2\n1.234,5;−1\n0,5;２\n1\u00a0234,5;-3\n"},
		{name: "stated point", options: Options{Decimal: '.'}, names: "v1", values: [][]float64{{1234, 5}},
			interval: -1, content: "v1\n\"1,234\"\n5\n"},
		{name: "stated comma", options: Options{Decimal: ','}, names: "v1", values: [][]float64{{1.5, 7.25, 1.75}},
			interval: -1, content: "1,5\n7,25\n1,75\n"},
		{name: "stated units", options: Options{Unit: "mV", TimeUnit: "ns"}, names: "v1",
			values: [][]float64{{0.137, 0.005, 0.1}}, content: "0,137\n1,5\n2,100\n"},
		{name: "no time column", options: Options{TimeColumn: NoTimes}, values: [][]float64{{1, 2, 3}, {5, 4, 5}},
			interval: -1, content: "1.0,5\n2.0,4\n3.0,5\n"},
		{name: "ignored times", options: Options{TimeColumn: IgnoreTimes}, interval: -1,
			content: "t,v1,v2\n" + rows("noon,A,B")},
		{name: "stated code page", options: cyrillic, format: picoCSV, names: "Канал",
			values:  [][]float64{{0.137, 0.005}},
			content: encoded(charmap.Windows1251)("Время;Канал\n(нс);(мВ)\n0;137\n1;5\n")},
	})
}

func TestOddText(t *testing.T) { checkAll(t, oddFixtures()) }

func TestTextRefusals(t *testing.T) {
	long := strings.Repeat("0.125,-1.250e-03\n-0.125,1.250e-03\n", 20000)
	for content, phrase := range map[string]string{
		"":                                             "empty",
		"Time,CH1\n":                                   "no rows of numbers",
		"\xa7\xa5\x00\x00\x00\x00\x01binary":           "no format",
		"1,5\n7,25\n1,75\n":                            "--decimal",
		"v1\tv2\n1,234\t5\n2,345\t6\n":                 "--decimal",
		"v1;v2\n0,5;1.234\n0,25;0,5\n":                 "--decimal",
		"t,v1\n0,5,1,25\n1,5,1,75\n":                   "semicolons",
		"t,v1\nabout 0.5,1.5\n1,2.5\n2,3.5\n":          "line 2",
		"t,v1\n0,1 V\n1,2 A\n":                         "another unit",
		"t,v1\n0,1.5\n,2.5\n2,3.5\n":                   "--time-column ignore",
		"t (min),v1\n0,1.5\n1,2.5\n":                   "min",
		"Time\n0.1\n0.2\n":                             "--time-column none",
		long + "0.125,oops\n":                          "line 40001: column 2",
		long + "0.125\n" + long:                        "line 40001: the row has 1 of its 2 cells",
		long + "0.125,1.5,7\n":                         "beyond",
		long + "0.125,-1.250e-0":                       "truncated",
		"Record Length,40001\nv1,v2\n" + long:          "truncated",
		strings.Repeat("0.125,", 1e5):                  "one row for each instant",
		strings.ReplaceAll(long, "\n", "\r\n") + "x,1": "line 40001",
		encoded(charmap.Windows1251)("Время;Канал\n(мкс);(мВ)\n0;137\n1;5\n"): "--encoding",
	} {
		if _, err := describe(t, content, Options{}); !invalid.Is(err) || !strings.Contains(err.Error(), phrase) {
			t.Errorf("%.50q: error %v, want %q", content, err, phrase)
		}
	}
}

func TestTimeColumns(t *testing.T) {
	const count, step = 30000, 1.234e-9
	for name, c := range map[string]struct {
		format   string
		time     func(i int) float64
		segments int // 0 for times that are refused
	}{
		"exact":             {"%.12e", func(i int) float64 { return float64(i) * step }, 1},
		"rounded":           {"%.2e", func(i int) float64 { return float64(i) * step }, 1},
		"rounded, centred":  {"%.3e", func(i int) float64 { return float64(i-count/2) * step }, 1},
		"single precision":  {"%.9e", func(i int) float64 { return float64(float32(0.03 + float64(i)*step)) }, 1},
		"restarting":        {"%.6e", func(i int) float64 { return float64(i%10000) * step }, 3},
		"with dead time":    {"%.9e", func(i int) float64 { return float64(i+i/100*50) * step }, 300},
		"with rows missing": {"%.9e", func(i int) float64 { return float64(i+i/20000*3) * step }, 0},
		"cut in a segment":  {"%.6e", func(i int) float64 { return float64(i%7000) * step }, 0},
		"changing rate":     {"%.9e", func(i int) float64 { return float64(min(i, 9000)*9+i) * step }, 0},
	} {
		var text strings.Builder
		text.WriteString("time,v1\n")
		for i := range count {
			fmt.Fprintf(&text, c.format+",%d\n", c.time(i), i%3)
		}
		d, err := describe(t, text.String(), Options{})
		Check(t, err)
		if (c.segments == 0) != strings.Contains(d.Channels[0].Unusable, "jump") ||
			c.segments > 0 && d.Segments != c.segments {
			t.Errorf("%s: %+v", name, d)
		} else if c.segments > 0 {
			Close(t, name, *d.SampleInterval, step, 0.05/37) // three digits of the last time, 3.70e-5
		}
	}
}

func TestSidecarGivesTheInterval(t *testing.T) {
	dir := t.TempDir()
	WriteFile(t, dir, "a.csv",
		`<Group><Prop Name="ResolutionMode" Value="1"/><Prop Value="2.5e-011" Name="Resolution"/></Group>`)
	file, _ := scan(t, WriteFile(t, dir, "a.Wfm.csv", rows("A;B")), Options{})
	if file.Format != rohdeCSV || file.Timing().Interval != 2.5e-11 {
		t.Errorf("got %s with %+v", file.Format, file.Timing())
	}
}

func TestNumbersAreRoundedCorrectlyAndStayInOrder(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var text strings.Builder
	var want []float64
	text.WriteString("v1 (mV)\n")
	for range 60000 {
		digits := strconv.FormatFloat(random.NormFloat64()*100, 'f', random.IntN(22), 64)
		exponent := random.IntN(50) - 25
		fmt.Fprintf(&text, "%se%d\n", digits, exponent)
		value, err := strconv.ParseFloat(fmt.Sprintf("%se%d", digits, exponent-3), 64)
		Check(t, err)
		want = append(want, value)
	}
	if _, got := scan(t, saved(t, text.String()), Options{}); !slices.Equal(got[0], want) {
		t.Error("the numbers differ from strconv's")
	}
}

func FuzzText(f *testing.F) { fuzzFormat(f, append(layoutFixtures(), oddFixtures()...)) }

func FuzzNumber(f *testing.F) {
	for _, seed := range []string{"-1.25e-03", "+.5", "9007199254740993", "1e23", "2.2250738585072011e-308"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, end := parseNumber([]byte(text), 0, '.', 0)
		if end < 0 {
			return
		}
		if want, _ := strconv.ParseFloat(text[:end], 64); math.Float64bits(got) != math.Float64bits(want) {
			t.Errorf("%q reads as %v, want %v", text[:end], got, want)
		}
	})
}
