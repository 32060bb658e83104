//go:build interop

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	. "acqd/internal/testkit"
)

// TestInteropExportRecipes runs the Python of docs/export.md as it is printed, and holds its results to acqd's.
func TestInteropExportRecipes(t *testing.T) {
	page, err := os.ReadFile("../../docs/export.md")
	Check(t, err)
	dir := t.TempDir()
	data := "--data=" + filepath.Join(dir, "runs")
	WriteFile(t, dir, "acqd.json",
		succeed(t, "run", edited(t, "plan.toml", smallPlan), "--bench", edited(t, "bench.toml", linearBench),
			data, "--json"))
	succeed(t, "export", "last", data, "--out", filepath.Join(dir, "sweep.nc"))
	succeed(t, "export", "last", data, "--out", filepath.Join(dir, "sweep.zarr"))
	succeed(t, "export", "last", data, "--out", filepath.Join(dir, "codes.zarr"), "--raw")

	const prelude = `
if __name__ == "__main__":
    import json, sys, numpy
    def same(got, key):
        # Sums of 20000 float64 terms in another order differ by far less than this.
        numpy.testing.assert_allclose(got, [p[key] for p in json.load(open("acqd.json"))["points"]], rtol=1e-10)
    `
	checks := []string{
		`same(aspect, "aspect"); same(grid.aspect.isel(visit=0), "aspect"); assert volts.dims == ("point", "sample") and codes.v1.dtype == "int8" and (volts[0] == trace).all()`,
		`same(covariance.transpose("point", ...), "covariance"); assert run.v1.chunks[0] == (1,) * 5`,
		`same(covariances, "covariance"); assert "xarray" not in sys.modules`,
	}
	recipes := regexp.MustCompile("(?s)```python\n(.*?)```").FindAllSubmatch(page, -1)
	if len(recipes) != len(checks) {
		t.Fatalf("the page has %d recipes, and there are checks for %d", len(recipes), len(checks))
	}
	for i, recipe := range recipes {
		python := exec.CommandContext(t.Context(), "/usr/bin/python3",
			WriteFile(t, dir, "recipe.py", string(recipe[1])+prelude+checks[i]))
		python.Dir, python.Env = dir, append(os.Environ(), "TMPDIR="+dir)
		if out, err := python.CombinedOutput(); err != nil {
			t.Errorf("recipe %d: %v\n%s", i+1, err, out)
		}
	}
}
