//go:build interop

package export

import (
	"encoding/json"
	"os/exec"
	"testing"

	"acqd/internal/store/dtype"
	. "acqd/internal/testkit"
)

func TestInteropXarrayReadsEveryValue(t *testing.T) {
	for name, c := range map[string]struct {
		signals []string
		shapes  []shape
		options Options
	}{
		"awkward":    {pair, awkward(), Options{Fit: someFit(t)}},
		"regular":    {[]string{"v1", "v2", "v3"}, regular(dtype.Int8), Options{}},
		"one signal": {pair[:1], regular(dtype.Float32)[:1], Options{}},
	} {
		t.Run(name, func(t *testing.T) {
			run := makeRun(t, c.signals, c.shapes)
			document, err := run.Document()
			Check(t, err)
			text, err := json.Marshal(document)
			Check(t, err)
			args := []string{"testdata/compare.py", WriteFile(t, t.TempDir(), "run.json", string(text))}
			for _, c.options.Waveforms = range []Waveforms{Volts, Raw} {
				args = append(args, exported(t, run, "x.nc", c.options), exported(t, run, "x.zarr", c.options))
			}
			if out, err := exec.CommandContext(t.Context(), "/usr/bin/python3", args...).CombinedOutput(); err != nil {
				t.Fatalf("%v\n%s", err, out)
			}
		})
	}
}
