package main

import (
	"fmt"
	"math"
	"net"
	"os"
	"path/filepath"
	"testing"

	"acqd/chip"
	"acqd/internal/formats/capturefile"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

const balancedPoint = "vdd1=137mV,vdd2=142mV,vn1=76mV,vn2=76mV,vp1=100mV,vp2=100mV"

func TestModelPrintsTheReferenceValues(t *testing.T) {
	want := Golden(t).Linear[3]
	got := document[chip.Prediction](t, "model", "--chip", "neat2", "--set", balancedPoint)
	Close(t, "gyration", *got.Gyration, *want.Gyration, 1e-6)
	Close(t, "covariance", got.Covariance[0][1], want.Covariance[0][1], 1e-6)
	Mentions(t, succeed(t, "model", "--chip", "neat2", "--set", balancedPoint), "68.65 mV", "1.7730",
		"energy per sample")
	refuse(t, exitUsage, []string{"model", "--chip", "neat2", "--set", "vp1=1mA"}, "wrong unit")
}

func TestSimulatedFileCanBeInspectedAndImported(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "0.npy")
	succeed(t, "simulate", "--chip", "neat2", "--set", balancedPoint, "--samples", "3e5", "--engine", "linear",
		"--out", file)
	described := document[capturefile.Description](t, "inspect", file)
	manifest := WriteFile(t, dir, "manifest.csv",
		"file,sample_rate,vdd1,vdd2,vn1,vn2,vp1,vp2\n0.npy,1e9,0.137,0.142,0.076,0.076,0.1,0.1\n")
	run := document[record.Document](t, "import", manifest, "--data", t.TempDir())
	followsModel(t, run)
	Close(t, "std", described.Channels[1].Std, math.Sqrt(run.Points[0].Covariance[1][1]), 1e-9)
	Mentions(t, succeed(t, "replay", run.Run), "equal the stored numbers exactly")

	Check(t, os.Truncate(file, 1000))
	refuse(t, exitUsage, []string{"inspect", file}, "0.npy: it is truncated")
}

func TestSilentOscilloscope(t *testing.T) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	Check(t, err)
	defer listener.Close()
	text := fmt.Sprintf("[scope]\nresource = \"TCPIP::127.0.0.1::%d::SOCKET\"\ntimeout = \"50 ms\"\n[signals]\nv1 = { channel = 1 }\n",
		listener.Addr().(*net.TCPAddr).Port)
	plan := edited(t, "plan.toml", "[capture]\nrate = 1e9\nsamples = 1000\n")
	refuse(t, exitFailed, []string{"run", plan, "--bench", edited(t, "b.toml", text), "--data", t.TempDir()},
		"oscilloscope (TCPIP::127.0.0.1", "*IDN?: no answer within 50ms")
}
