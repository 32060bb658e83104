package capturefile

import (
	"archive/zip"
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	. "acqd/internal/testkit"
)

func siglentValue(value float64, prefix int, unit ...int32) string {
	return pack(little, value) + i32(prefix) + pack(little, unit)
}

// In each, a code is half a volt, and the middle code is 1 V.
func siglentFixtures() []fixture {
	rate, volt := siglentValue(1, 11), []int32{0, 1, 1, 0, 1, 0, 1}
	bytesOf := "\x7d\x80\x85\xe4"
	wide := func(version, shift int, changes layout) layout {
		l := layout{0: i32(version), 0x08 + shift: i32(1), 0x3c + shift: siglentValue(1250, 7, volt...),
			0xdc + shift: siglentValue(-100, 7, volt...), 0x1e8 + shift: i32(4), 0x1ec + shift: rate,
			0x248 + shift: pack(little, 10.0)}
		return l.with(changes)
	}
	words := func(order binary.ByteOrder) string { return pack(order, []uint16{32765, 32768, 32773, 32868}) }
	first := layout{0: i32(1), 8: i32(1), 0x10: siglentValue(12.5, 8), 0x30: siglentValue(12500, 7, 1),
		0x50: siglentValue(-1, 8), 0xf4: i32(4), 0xf8: rate}
	return filled(fixture{format: "siglent-bin", names: "CH2"}, []fixture{
		{name: "1.0", names: "CH1,CH3", unusable: "in A", content: first.bytes(2048) + bytesOf + bytesOf},
		{name: "2.0", content: wide(1, 0, nil).bytes(2048) + bytesOf},
		{name: "3.0, big-endian",
			content: wide(2, 0, layout{0x260: "\x01\x01", 0x268: i32(10), 0x270: i32(25)}).bytes(2048) + words(big)},
		{name: "4.0",
			content: wide(4, 4, layout{4: i32(4096), 0x264: "\x01", 0x274: i32(25)}).bytes(4096) + words(little)},
	})
}

// element writes a MATLAB element of level 5.
func element(o binary.ByteOrder, kind int, data string) string {
	if len(data) > 0 && len(data) <= 4 {
		return pack(o, uint32(len(data)<<16|kind)) + data + strings.Repeat("\x00", 4-len(data))
	}
	return pack(o, []uint32{uint32(kind), uint32(len(data))}) + data + strings.Repeat("\x00", -len(data)&7)
}

func matrix(o binary.ByteOrder, name string, class uint32, rows, columns int32, content ...string) string {
	return element(o, 14, element(o, 6, pack(o, []uint32{class, 0}))+element(o, 5, pack(o, []int32{rows, columns}))+
		element(o, 1, name)+strings.Join(content, ""))
}

func level5(o binary.ByteOrder, variables ...string) string {
	return fmt.Sprintf("%-124s", "MATLAB 5.0 MAT-file") + pack(o, []uint16{0x100, 'M'<<8 | 'I'}) +
		strings.Join(variables, "")
}

func compressed(o binary.ByteOrder, variable string) string {
	var packed bytes.Buffer
	w := zlib.NewWriter(&packed)
	_, _ = w.Write([]byte(variable)) // a buffer takes every write
	_ = w.Close()
	return pack(o, []uint32{15, uint32(packed.Len())}) + packed.String()
}

func matlabFixtures() (fixtures []fixture) {
	for digit, o := range []binary.ByteOrder{little, big} {
		number := func(name string, value float64) string {
			return matrix(o, name, 6, 1, 1, element(o, 9, pack(o, value)))
		}
		level4 := func(name string, kind int, rows int32, data string) string {
			return pack(o, []int32{int32(1000*digit + kind), rows, 1, 0, int32(len(name) + 1)}) + name + "\x00" + data
		}
		volts := matrix(o, "A", 6, 4, 1, element(o, 9, pack(o, scaled[0])))
		fields := element(o, 5, pack(o, int32(5))) + element(o, 1, "XInc\x00YInc\x00YOrg\x00Data\x00None\x00") +
			number("", 1e-9) + number("", 0.5) + matrix(o, "", 6, 1, 1, element(o, 2, "\x01")) +
			matrix(o, "", 10, 1, 4, element(o, 3, pack(o, codes))) + element(o, 14, "")
		fixtures = append(fixtures,
			fixture{name: "level 5", content: level5(o, number("Tinterval", 1e-9), matrix(o, "c", 1, 1, 2), volts)},
			fixture{name: "compressed", content: level5(o, compressed(o, number("fs", 1e9)), compressed(o, volts))},
			fixture{name: "amperes", unusable: "in A", content: level5(o, number("dt", 1e-9),
				matrix(o, "verticalUnits", 4, 1, 1, element(o, 4, pack(o, uint16('A')))), volts)},
			fixture{name: "struct", format: "keysight-mat", names: "Channel_1",
				content: level5(o, matrix(o, "Channel_1", 2, 1, 1, fields))},
			fixture{name: "level 4",
				content: level4("Tinterval", 0, 1, pack(o, 1e-9)) +
					level4("A", 10, 4, pack(o, []float32{-0.5, 1, 3.5, 51}))})
	}
	return filled(fixture{format: matlab, names: "A"}, fixtures)
}

type rohdeCase struct {
	fixture
	settings, samples string
}

// rohdeArchive holds both files of an export, without compression.
func rohdeArchive(settings, samples string) string {
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	for name, content := range map[string]string{"a.bin": settings, "a.Wfm.bin": samples} {
		entry, _ := w.CreateHeader(&zip.FileHeader{Name: name}) // a buffer takes every write
		_, _ = entry.Write([]byte(content))
	}
	_ = w.Close()
	return archive.String()
}

func rohdeCases() []rohdeCase {
	settings := func(format string, record int, more string) string {
		text := fmt.Sprintf("Resolution=1e-09 RecordLength=%d SignalHardwareRecordLength=%d LeadingSettlingSamples=1 ",
			record, record+1) +
			"SignalFormat=eRS_SIGNAL_FORMAT_" + format +
			" Source=eRS_SIGNAL_SOURCE_CH3_TR1 NofQuantisationLevels=250 " + more
		xml := "<Database>\n"
		for setting := range strings.FieldsSeq(text) {
			name, values, _ := strings.Cut(setting, "=")
			xml += fmt.Sprintf(`<Prop Name=%q UserValue="7"`, name)
			for i, item := range strings.Split(values, ",") {
				xml += fmt.Sprintf(" %s=%q",
					map[bool]string{false: "Value", true: fmt.Sprint("I_", i)}[values != item], item)
			}
			xml += "/>\n"
		}
		return xml
	}
	several := "MultiChannelExport=eRS_ONOFF_ON MultiChannelExportState=eRS_ONOFF_OFF,eRS_ONOFF_ON,eRS_ONOFF_ON " +
		"MultiChannelSource=a,eRS_SIGNAL_SOURCE_CH2_TR1,eRS_SIGNAL_SOURCE_CH3_TR1 MultiChannelVerticalScale=1,12.5,25 " +
		"MultiChannelVerticalOffset=0,26,0 MultiChannelVerticalPosition=0,2,0"
	timed := ""
	for i, v := range append([]float64{9}, scaled[0]...) {
		timed += pack(little, 1e-9*float64(i)) + pack(little, float32(v))
	}
	return []rohdeCase{
		{fixture{name: "two channels of bytes", names: "CH2,CH3", values: [][]float64{scaled[0], {1, 2, 4, 3}}},
			settings("INT8BIT", 4, several), i32(0) + i32(5) + pack(little, []int8{9, 9, -3, 1, 0, 2, 5, 4, 100, 3})},
		{fixture{name: "history of words", segments: 2},
			settings("INT16BIT", 2, "NumberOfAcquisitions=3 VerticalScale=12.5 VerticalOffset=1"),
			i32(1) + i32(3) + pack(little, []int16{9, -3, 0, 9, 5, 100})},
		{fixture{name: "with times"}, settings("XYDOUBLEFLOAT", 4, ""), i32(6) + i32(5) + timed},
		{fixture{name: "big-endian"}, settings("FLOAT", 4, ""),
			pack(big, []int32{4, 5}) + pack(big, []float32{9, -0.5, 1, 3.5, 51})},
	}
}

func TestSiglentMATLABAndRohde(t *testing.T) {
	var rohde []fixture
	for _, c := range rohdeCases() {
		c.content = rohdeArchive(c.settings, c.samples)
		rohde = append(rohde, c.fixture)
	}
	rohde = filled(fixture{format: "rohde-schwarz-bin", names: "CH3"}, rohde)
	checkAll(t, slices.Concat(siglentFixtures(), matlabFixtures(), rohde))
	for _, f := range slices.Concat(siglentFixtures(), matlabFixtures()) {
		_, err := describe(t, f.content[:len(f.content)-5], Options{})
		Fails(t, err, "truncated")
	}
}

func labVIEWText(xColumns string, blocks ...string) string {
	text := "LabVIEW Measurement,\nWriter_Version,2\nX_Columns," + xColumns + "\n***End_of_Header***,\n"
	gap := map[string]string{"Multi": ","}[xColumns]
	for _, rows := range blocks {
		text += fmt.Sprintf(",\nChannels,2,,\nSamples,%[1]d,%[2]s%[1]d,\nY_Unit_Label,Volts,%[2]sVolts,\nX0,0,%[2]s0,\n",
			strings.Count(rows, "\n"), gap) +
			fmt.Sprintf("Delta_X,1.0E-9,%s1.0E-9,\n***End_of_Header***,,,\nX_Value,A (raw),%sB,Comment\n", gap,
				strings.Replace(gap, ",", "X_Value,", 1)) + rows
	}
	return text
}

func markedFixtures() []fixture {
	gwInstek := "Format,1.0B,\nMemory Length,4,Memory Length,4,\nSource,CH1,Source,CH2,\nVertical Units,V,Vertical Units,V,\n" +
		"Vertical Scale,1.25e+01,Vertical Scale,2.5e+01,\nSampling Period,1.0e-09,Sampling Period,1.0e-09,\nTime,12:00:00,Time,12:00:00,\n"
	owon := "Channel   :,CH1\nPK-PK   :,Vpp=1.280V\nProbe attenuation :,1X\nVoltage per ADC value:,500.00mV\nTime interval  :,0.001uS\n\n"
	halves, lines := [][]float64{{-1.5, 0, 2.5, 50}}, strings.SplitAfter(rows(",A,B"), "\n")
	return filled(fixture{format: labVIEW, names: "A (raw),B", values: twoChannels}, []fixture{
		{name: "GW Instek, fast", format: gwInstekCSV, names: "CH1,CH2", values: append(halves, []float64{1, 2, 4, 3}),
			content: gwInstek + "Mode,Fast,Mode,Fast,\nWaveform Data,,Waveform Data,,\n-3, ,1, ,\n0, ,2, ,\n5, ,4, ,\n100, ,3, ,\n"},
		{name: "GW Instek, detail", format: gwInstekCSV, names: "CH1,CH2",
			content: gwInstek + "Mode,Detail,Mode,Detail,\nWaveform Data,,Waveform Data,,\n" + rows("T,A,T,B,")},
		{name: "OWON, millivolts", format: owonCSV, names: "CH1_Voltage", values: halves,
			content: owon + "index,CH1_Voltage(mV)\n0,-1500.00\n1,0.00\n2,2500.00\n3,50000.00\n"},
		{name: "OWON, codes", format: owonCSV, names: "CH1", values: halves,
			content: owon + "index,CH1\n0,-3\n1,0\n2,5\n3,100\n"},
		{name: "a scale per code", format: plainCSV, names: "CH1", values: scaled,
			content: "YMULT,0.5\nYOFF,4\nYZERO,3\nTime,CH1\n0,-3\n1.0e-9,0\n2.0e-9,5\n3.0e-9,100\n"},
		{name: "LabVIEW, one time column", content: labVIEWText("One", rows("T,A,B"))},
		{name: "LabVIEW, a time for each", content: labVIEWText("Multi", rows("T,A,T,B"))},
		{name: "LabVIEW, a comment", content: labVIEWText("No", strings.Replace(rows(",A,B"), "\n", ",fine\n", 1))},
		{name: "LabVIEW, blocks", segments: 2, content: labVIEWText("No", lines[0]+lines[1], lines[2]+lines[3])},
	})
}

func TestMarkedTextRefusals(t *testing.T) {
	two := labVIEWText("No", rows(",A,B"), rows(",A,B"))
	last := strings.LastIndex(two, "Delta_X")
	for content, phrase := range map[string]string{
		labVIEWText("No", rows(",A,B"), ",1.5,2.5\n"):                   "differ in length",
		two[:last] + strings.ReplaceAll(two[last:], "1.0E-9", "2.0E-9"): "Delta_X differs",
		testdata(t, "gwinstek-codes.csv") + "1,\n2,\n1,\n":              "size contradicts its header",
		strings.TrimSuffix(testdata(t, "gwinstek-codes.csv"), "1,\r\n"): "truncated",
		"YInc,0.5\nCH1\n" + strings.Repeat("1\n0\n", 400) + "0.5\n":     "goes on with fractions",
	} {
		_, err := describe(t, content, Options{})
		Fails(t, err, phrase)
	}
}
