package main

import (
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
