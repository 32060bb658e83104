package main

import (
	"path/filepath"
	"testing"

	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func TestImportTakesTheFlagsThatItsMessagesName(t *testing.T) {
	dir := t.TempDir()
	one, two := WriteFile(t, dir, "one.txt", "1,5\n7,25\n0,25\n"), WriteFile(t, dir, "two.txt", "2,5\n1,5\n2,75\n")
	args := []string{"import", one, two, "--join", "--data", t.TempDir()}
	refuse(t, exitUsage, args, "one.txt", "--decimal comma")
	args = append(args, "--decimal", "comma")
	refuse(t, exitUsage, args, "--rate", "--unit")
	p := document[record.Document](t,
		append(args, "--rate", "2GS/s", "--unit", "mV", "--channels", "2,1", "--set", "vp1=70mV")...).Points[0]
	Close(t, "mean of v1", p.Mean[0], 2.25e-3, 1e-12)
	Close(t, "mean of v2", p.Mean[1], 3e-3, 1e-12)
	if p.SampleRate != 2e9 || p.Controls["vp1"] != 0.07 {
		t.Errorf("%+v", p)
	}
}

func TestInspectDescribesWhatImportRefuses(t *testing.T) {
	file := WriteFile(t, t.TempDir(), "a.csv", "x-axis,1,2\nsecond,Ampere,Volt\n0,1,\n1e-6,3,\n")
	Mentions(t, succeed(t, "inspect", file), "keysight-csv: 2 samples, 1 MS/s", "not in volts", "no values")
	Mentions(t, succeed(t, "inspect", file, "--json"), `"unit":"A","samples":2,"mean":2,"std":1`, `"missing":2`,
		`"mean":null`)
	refuse(t, exitUsage, []string{"import", file, "--data", t.TempDir()}, "not in volts")
}

func TestImportOfARunCorrectsItsReadout(t *testing.T) {
	dir, data := t.TempDir(), t.TempDir()
	WriteFile(t, dir, "vp1_70mV.csv", "v1,v2\n3,1\n1,4\n2,1\n")
	first := document[record.Document](t, "import", filepath.Join(dir, "vp1_{vp1}mV.csv"), "--rate", "1G",
		"--scale", "2mV",
		"--meta", "sample=A3", "--data", data)
	refuse(t, exitUsage, []string{"import", "last", "--data", data}, "--bench")
	refuse(t, exitUsage, []string{"import", "lost", "--data", data}, "acqd runs")
	bench := WriteFile(t, dir, "bench.toml", "[simulate]\nchip = \"neat2\"\n[uncertainty]\ntemperature = \"1 K\"\n"+
		"[signals]\nv1 = { channel = 1, gain = 4 }\nv2 = { channel = 2 }\n")
	for _, name := range []string{first.Run, first.ID} {
		d := document[record.Document](t, "import", name, "--bench", bench, "--data", data)
		Close(t, "mean of v1", d.Points[0].Mean[0], 1e-3, 1e-12)
		if d.Points[0].Controls["vp1"] != 0.07 || d.Points[0].SampleRate != 1e9 || d.Meta["sample"] != "A3" ||
			d.TemperatureError != 1 {
			t.Errorf("%+v", d)
		}
	}
}

func TestCountsInFlagsAsPeopleTypeThem(t *testing.T) {
	out := filepath.Join(t.TempDir(), "a.npy")
	succeed(t, "simulate", "--chip", "neat2", "--set", "‘vdd1=137mV,vdd2=142mV,vn1=76mV,vn2=76mV,vp1=70mV,vp2=130mV’",
		"--samples", "2 kpts", "--rate", "1G", "--out", out)
	Mentions(t, succeed(t, "inspect", out), "2000 samples")
}
