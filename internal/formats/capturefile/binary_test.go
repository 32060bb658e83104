package capturefile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"acqd/internal/formats/npy"
	"acqd/internal/invalid"
	"acqd/internal/store/dtype"
	. "acqd/internal/testkit"
)

// The fixtures are written from the formats' descriptions, with offsets of their own.

var (
	little, big binary.ByteOrder = binary.LittleEndian, binary.BigEndian
	codes                        = []int16{-3, 0, 5, 100}
	scaled                       = [][]float64{{-0.5, 1, 3.5, 51}} // codes/2 + 1
	nan                          = math.NaN()
)

func pack[T any](order binary.ByteOrder, value T) string {
	data, err := binary.Append(nil, order, value)
	if err != nil {
		panic(err)
	}
	return string(data)
}

// layout lays out fields by offset.
type layout map[int]string

func (l layout) with(changes layout) layout {
	for offset, field := range changes {
		l[offset] = field
	}
	return l
}

func (l layout) bytes(length int) string {
	data := make([]byte, length)
	for offset, field := range l {
		copy(data[offset:], field)
	}
	return string(data)
}

func i16(v int16) string { return pack(little, v) }
func i32(v int) string   { return pack(little, int32(v)) }

func trc(o binary.ByteOrder, before, data string, changes layout) string {
	head := layout{
		0: "WAVEDESC", 16: "LECROY_2_3", 32: pack(o, int16(len(data)/4-1)),
		34: map[binary.ByteOrder]string{little: "\x01"}[o], 36: pack(o, int32(346)), 60: pack(o, int32(len(data))),
		116: pack(o, int32(4)), 128: pack(o, int32(3)), 156: pack(o, []float32{0.5, -1}), 176: pack(o, float32(1e-9)),
		196: "V", 244: "S", 344: pack(o, int16(2)),
	}.with(changes).bytes(346)
	return fmt.Sprintf("#9%09d", len(head+before+data)) + head + before + data
}

func lecroyFixtures() []fixture {
	words := pack(little, codes)
	old := layout{0: "WAVEDESC", 16: "LECROY_1_0", 32: "\x00\x01", 36: pack(big, int32(320)), 48: pack(big, int32(8)),
		92:  pack(big, int32(4)),
		120: pack(big, []float32{0.5, -1}), 134: pack(big, float32(1e-9)), 154: "V", 202: "s",
		296: "\x00\x03"}.bytes(320) + pack(big, codes)
	return filled(fixture{format: "lecroy-trc", names: "C3"}, []fixture{
		{name: "plain", content: trc(little, "", words, nil)},
		{name: "no prefix", content: trc(little, "", words, nil)[11:]},
		{name: "big-endian", content: trc(big, "", pack(big, codes), nil)},
		{name: "bytes", content: trc(little, "", "\xfd\x00\x05\x64", nil)},
		{name: "sequence, text and RIS",
			content: trc(little, strings.Repeat("x", 50), words,
				layout{40: i32(10), 48: i32(32), 52: i32(8), 144: i32(2)}), segments: 2},
		{name: "extrema", content: trc(little, "", words, layout{64: i32(8), 316: i16(6)}) + words,
			unusable: "envelope"},
		{name: "histogram", content: trc(little, "", words, layout{316: i16(2)}), unusable: "histogram"},
		{name: "amperes", content: trc(little, "", words, layout{196: "A"}), unusable: "in A"},
		{name: "FFT", content: trc(little, "", words, layout{244: "Hz"}), unusable: "FFT", interval: -1},
		{name: "invalid ends", content: trc(little, "", words, layout{124: i32(1), 128: i32(2)}),
			values: [][]float64{{nan, 1, 3.5, nan}}},
		{name: "rails", content: trc(little, "", "\x80\x00\x05\x7f", nil), values: [][]float64{{-63, 1, 3.5, 64.5}},
			overRange: 2},
		{name: "first template", content: old},
	})
}

// filled completes fixtures with what most of them share. An interval of -1 stands for none.
func filled(usual fixture, fixtures []fixture) []fixture {
	for i := range fixtures {
		f := &fixtures[i]
		if f.format == "" {
			f.format = usual.format
		}
		if f.names == "" {
			f.names = usual.names
		}
		if f.values == nil {
			f.values = map[bool][][]float64{true: scaled, false: usual.values}[usual.values == nil]
		}
		if f.interval == 0 {
			f.interval = 1e-9
		}
		f.interval = max(f.interval, 0)
	}
	return fixtures
}

func wfm(o binary.ByteOrder, version, frames int, kind int32, data string, changes layout) string {
	at := map[int]struct{ scale, unit, kind, interval, positions, length int }{
		1: {166, 186, 238, 478, 800, 820}, 2: {168, 188, 240, 480, 802, 822}, 3: {168, 188, 240, 488, 818, 838},
	}[version]
	size, curve := len(data)/4, at.length+54*(frames-1)
	pad, each := strings.Repeat("\x55", 16*size), len(data)/frames
	var body string
	for frame := range slices.Chunk([]byte(data), each) {
		body += pad + string(frame) + pad
	}
	start, end := uint32(len(pad)), uint32(len(pad)+each)
	return layout{
		0: map[binary.ByteOrder]string{little: "\x0f\x0f", big: "\xf0\xf0"}[o], 2: fmt.Sprintf(":WFM#%03d", version),
		11: pack(o, int32(curve+len(body)+8-15)), 15: string(rune(size)),
		16: pack(o, int32(curve)), 72: pack(o, int32(frames-1)), 122: pack(o, int32(2)),
		at.scale: pack(o, []float64{0.5, 1}), at.unit: "V", at.kind: pack(o, kind),
		at.interval: pack(o, 1e-9), at.interval + 20: "s",
		at.positions: pack(o, []uint32{0, start, end, end + start, end + start}),
	}.with(changes).bytes(curve) + body + "checksum"
}

func wfmFixtures() []fixture {
	words := pack(little, codes)
	positive := [][]float64{{2.5, 1, 3.5, 51}}
	return filled(fixture{format: "tektronix-wfm", names: "waveform"}, []fixture{
		{name: "version 3", content: wfm(little, 3, 1, 0, words, nil)},
		{name: "version 2", content: wfm(little, 2, 1, 0, words, nil)},
		{name: "version 1, big-endian", content: wfm(big, 1, 1, 0, pack(big, codes), nil)},
		{name: "FastFrame", content: wfm(little, 3, 2, 0, words, nil), segments: 2},
		{name: "summary frame", content: wfm(little, 3, 2, 0, words, layout{154: i16(1)}),
			values: [][]float64{{-0.5, 1}}},
		{name: "i8", content: wfm(little, 3, 1, 7, "\xfd\x00\x05\x64", nil)},
		{name: "i32", content: wfm(little, 3, 1, 1, pack(little, []int32{-3, 0, 5, 100}), nil)},
		{name: "u32", content: wfm(little, 3, 1, 2, pack(little, []uint32{3, 0, 5, 100}), nil), values: positive},
		{name: "u64", content: wfm(big, 3, 1, 3, pack(big, []uint64{3, 0, 5, 100}), nil), values: positive},
		{name: "f32", content: wfm(little, 3, 1, 4, pack(little, []float32{-3, 0, 5, 100}), nil)},
		{name: "f64", content: wfm(little, 3, 1, 5, pack(little, []float64{-3, 0, 5, 100}), nil)},
		{name: "u8", content: wfm(little, 3, 1, 6, "\x03\x00\x05\x64", nil), values: positive, overRange: 1},
		{name: "pairs", content: wfm(little, 3, 1, 0, words, layout{244: i32(1)}), unusable: "envelope"},
		{name: "spectrum", content: wfm(little, 3, 1, 0, words, layout{768: i32(1)}), unusable: "FFT", interval: -1},
		{name: "digital", content: wfm(little, 3, 1, 7, "\x01\x00\x01\xff", layout{122: i32(6)}), unusable: "logic",
			values: [][]float64{{1, 0, 1, 255}}},
	})
}

func isf(items, curve string) string {
	return `:WFMPRE:NR_PT 4;:WFMPRE:BYT_NR 2;ENCDG BIN;BN_FMT RI;BYT_OR MSB;WFID "Ch1, DC coupling; 4 points";PT_FMT Y;XUNIT "s";XINCR 1.0E-9;` +
		`YUNIT "V";YMULT 0.5;YOFF 4;YZERO 3;VSCALE 5;` + items + ":CURVE " + curve
}

func isfFixtures() []fixture {
	block := "#18" + pack(big, codes)
	return filled(fixture{format: "tektronix-isf", names: "Ch1"}, []fixture{
		{name: "plain", content: isf("", block)},
		{name: "short keys", content: `:WFMP:BYT_N 1;ENC BIN;BN_F RI;BYT_O MSB;NR_P 4;WFI "Ch1";PT_F Y;XIN 1e-9;YMU 0.5;YOF -2;YZE 0;YUN "V";:CURV #14` + "\xfd\x00\x05\x64"},
		{name: "unsigned, little-endian",
			content: isf("BN_FMT RP;BYT_OR LSB;YOFF 40004;", "#18"+pack(little, []uint16{39997, 40000, 40005, 40100}))},
		{name: "indefinite block", content: isf("", "#0"+pack(big, codes))},
		{name: "envelope", content: isf("PT_FMT ENV;", block), unusable: "envelope"},
		{name: "FFT", content: isf(`XUNIT "Hz";YUNIT "dB";`, block), unusable: "FFT", interval: -1},
	})
}

// looseISF can lose their ends and still be whole files.
func looseISF() []fixture {
	block := "#18" + pack(big, codes)
	return filled(fixture{format: "tektronix-isf", names: "Ch1"}, []fixture{
		{name: "line end", content: isf("", block) + "\r\n"},
		{name: "ASCII", content: isf("ENCDG ASCII;", "-3,0,5,100\n")},
		{name: "composite", content: isf("COMP COMPOSITE_YT;", block) + isf("COMP COMPOSITE_ENV;PT_FMT ENV;", block)},
		{name: "I/Q", format: "tektronix-wfm", names: "waveform",
			content: wfm(little, 3, 1, 0, pack(little, codes), nil) + "tekmeta!IQ_centerFrequency", unusable: "I/Q"},
	})
}

func binBuffer(wide bool, kind, size int16, data string) string {
	if wide {
		return i32(16) + i16(kind) + i16(size) + pack(little, int64(len(data))) + data
	}
	return i32(12) + i16(kind) + i16(size) + i32(len(data)) + data
}

func binWaveform(label string, points int, changes layout, buffers ...string) string {
	return layout{
		0: i32(140), 4: i32(1), 8: i32(len(buffers)), 12: i32(points), 32: pack(little, 1e-9), 48: i32(2),
		52: i32(1), 112: label,
	}.with(changes).bytes(140) + strings.Join(buffers, "")
}

func bin(mark string, waveforms ...string) string {
	body := strings.Join(waveforms, "")
	if strings.HasSuffix(mark, "03") {
		return mark + pack(little, int64(16+len(body))) + i32(len(waveforms)) + body
	}
	return mark + i32(12+len(body)) + i32(len(waveforms)) + body
}

func keysightFixtures() []fixture {
	floats := pack(little, []float32{-0.5, 1, 3.5, 51})
	plain := binBuffer(false, 1, 4, floats)
	segment := func(label string, index int) string {
		return binWaveform(label, 2, layout{136: i32(index + 1)}, binBuffer(false, 1, 4, floats[8*index:][:8]))
	}
	return filled(fixture{format: "keysight-bin", names: "1"}, []fixture{
		{name: "plain", content: bin("AG10", binWaveform("1", 4, nil, plain))},
		{name: "no units", content: bin("AG10", binWaveform("1", 4, layout{48: i32(0), 52: i32(0)}, plain))},
		{name: "wide", content: bin("AG03", binWaveform("1", 4, nil, binBuffer(true, 1, 4, floats)))},
		{name: "Rigol", format: "rigol-bin", names: "1,2",
			content: "RG01" + i32(1e9) +
				bin("RG01", binWaveform("", 4, nil, plain), binWaveform("", 4, nil, plain))[8:]},
		{name: "segments", names: "1,2", segments: 2,
			content: bin("AG10", segment("1", 0), segment("2", 0), segment("1", 1), segment("2", 1))},
		{name: "peak detect", names: "1 max,1 min", unusable: "peak", all: true,
			content: bin("AG10", binWaveform("1", 4, layout{4: i32(2)}, binBuffer(false, 2, 4, floats),
				binBuffer(false, 3, 4, floats)))},
		{name: "logic", names: "1,EXT", unusable: "logic",
			content: bin("AG10", binWaveform("1", 4, nil, plain),
				binWaveform("EXT", 2, nil, binBuffer(false, 6, 1, "\x00\x01")))},
		{name: "amperes", unusable: "in A", content: bin("AG10", binWaveform("1", 4, layout{52: i32(4)}, plain))},
		{name: "marks", values: [][]float64{{nan, 1, nan, nan}}, overRange: 1,
			content: bin("AG10", binWaveform("1", 4, nil,
				binBuffer(false, 1, 4, pack(little, []float32{9.9e37, 1, 9.91e37, float32(nan)}))))},
	})
}

func doubles(values []float64, shape ...int64) string {
	return string(npy.Encode(dtype.Float64, shape...)) + pack(little, values)
}

func zipped(namesAndContents ...string) string {
	members := slices.Clone(namesAndContents)
	for i := 0; i < len(members); i += 2 {
		members[i] += ".npy"
	}
	return archived(members...)
}

func numpyFixtures() []fixture {
	one, two := doubles(scaled[0], 4), doubles([]float64{1, 2, 3, 4, 5, 6}, 2, 3)
	rows, long := [][]float64{{1, 2, 3}, {4, 5, 6}}, make([]float64, 40)
	long[1], long[2] = 7, 8
	return filled(fixture{format: "numpy", names: "v1,v2", values: rows}, []fixture{
		{name: "one channel", content: one, names: "v1", values: scaled, interval: -1},
		{name: "two", content: two, interval: -1},
		{name: "Fortran order", content: strings.Replace(two, "False", "True ", 1),
			values: [][]float64{{1, 3, 5}, {2, 4, 6}}, interval: -1},
		{name: "transposed", content: doubles(long, 20, 2),
			values: [][]float64{
				append([]float64{0, 8}, long[22:]...), append([]float64{7}, long[21:]...),
			}, interval: -1},
		{name: "big-endian codes",
			content: strings.Replace(string(npy.Encode(dtype.Int16, 4)), "<", ">", 1) + pack(big, codes),
			options: Options{Unit: "kV"},
			names:   "v1", values: [][]float64{{-3e3, 0, 5e3, 1e5}}, interval: -1},
		{name: "zip", format: "numpy-npz", content: zipped("arr_0", two, "sample_rate", doubles([]float64{1e9}))},
		{name: "zip of a spectrum", format: "numpy-npz", names: "psd", values: [][]float64{long[:8]}, interval: -1,
			unusable: "FFT",
			content:  zipped("freq", doubles([]float64{0, 5, 10, 15, 20, 25, 30, 35}, 8), "psd", doubles(long[:8], 8))},
		{name: "zip with times", format: "numpy-npz", names: "a,b", values: [][]float64{scaled[0], scaled[0]},
			content: zipped("t_ns", doubles([]float64{5, 6, 7, 8}, 4), "a", one, "b", one, "gains",
				doubles([]float64{1, 2}, 2), "note", strings.Replace(one, "f8", "U8", 1))},
	})
}

func binaryFixtures() []fixture {
	return slices.Concat(lecroyFixtures(), wfmFixtures(), isfFixtures(), keysightFixtures(), numpyFixtures())
}

func TestBinaryFormats(t *testing.T) { checkAll(t, append(binaryFixtures(), looseISF()...)) }

func TestEveryTruncationIsRefused(t *testing.T) {
	for _, f := range binaryFixtures() {
		for length := len(f.content) - 1; length >= 16; length -= 1 + (len(f.content)-length)/8 {
			if _, err := describe(t, f.content[:length], f.options); !invalid.Is(err) {
				t.Errorf("%s %s, cut to %d of %d bytes: error %v", f.format, f.name, length, len(f.content), err)
			}
		}
	}
}

func TestLyingHeadersAreRefusedAtOnce(t *testing.T) {
	const huge = 2_000_000_000
	words := pack(little, codes)
	bomb := []byte(zipped("a", doubles(scaled[0], huge/8)))
	copy(bomb[bytes.Index(bomb, []byte("PK\x01\x02"))+24:], i32(huge+128))
	for name, c := range map[string]struct{ content, phrase string }{
		"trc array":     {trc(little, "", words, layout{60: i32(huge), 116: i32(huge / 2)}), "truncated"},
		"trc count":     {trc(little, "", words, layout{116: i32(huge)}), "truncated"},
		"trc gain":      {trc(little, "", words, layout{156: pack(little, float32(nan))}), "damaged"},
		"wfm data":      {wfm(little, 3, 1, 0, words, layout{818: pack(little, []uint32{0, 0, huge})}), "truncated"},
		"wfm frames":    {wfm(little, 3, 1, 0, words, layout{72: i32(huge)}), "damaged"},
		"isf block":     {isf("", "#9999999998"+words), "truncated"},
		"isf points":    {isf("NR_PT 2000000000;", "1,2"), "truncated"},
		"bin waveforms": {"AG10" + i32(20) + i32(huge) + words, "truncated"},
		"bin points":    {bin("AG10", binWaveform("1", huge, nil, binBuffer(false, 1, 4, words))), "truncated"},
		"npy":           {doubles(scaled[0], 2, huge), "truncated"},
		"npy shape":     {doubles(make([]float64, 400), 20, 20), "(channels, samples)"},
		"npz header":    {zipped("a", doubles(scaled[0], huge)), "truncated"},
		"npz bomb":      {string(bomb), "claims to unpack"},
		"text":          {"Model,MSO\nRecord Length,2e9\nTIME,CH1\n0,1.5\n1,2.5\n", "truncated"},
	} {
		path := saved(t, c.content)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := Open(t.Context(), path, Options{})
		runtime.ReadMemStats(&after)
		Fails(t, err, c.phrase)
		if taken := after.TotalAlloc - before.TotalAlloc; taken > 4<<20 || !invalid.Is(err) {
			t.Errorf("%s: took %d bytes to say %v", name, taken, err)
		}
	}
}

func TestDamagedArchiveIsRefused(t *testing.T) {
	archive := []byte(zipped("a", doubles(make([]float64, 1e4), 1e4)))
	archive[bytes.Index(archive, []byte("PK\x01\x02"))+16]++ // the checksum
	_, err := describe(t, string(archive), Options{})
	Fails(t, err, "damaged")
}

func FuzzLeCroy(f *testing.F)   { fuzzFormat(f, lecroyFixtures()) }
func FuzzWFM(f *testing.F)      { fuzzFormat(f, wfmFixtures()) }
func FuzzISF(f *testing.F)      { fuzzFormat(f, append(isfFixtures(), looseISF()...)) }
func FuzzKeysight(f *testing.F) { fuzzFormat(f, keysightFixtures()) }
func FuzzNumPy(f *testing.F)    { fuzzFormat(f, numpyFixtures()) }
