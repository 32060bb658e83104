package zarr

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"acqd/internal/formats/export/array"
	. "acqd/internal/testkit"
)

func TestLongArraysAreCutIntoWholeChunks(t *testing.T) {
	Heavy(t)
	record, dir := array.Dimension{Name: "t", Length: 3}, t.TempDir()
	long := &array.Variable{
		Name: "long", Type: array.Int8, Bulky: true,
		Dimensions: []array.Dimension{record, {Name: "x", Length: maxChunk + 1}},
	}
	wide := &array.Variable{
		Name: "wide", Type: array.Int8, Dimensions: []array.Dimension{record, {Name: "y", Length: smallChunk / 2}},
	}
	d := &array.Dataset{
		Record: record, Variables: []*array.Variable{long, wide},
		Attributes: []array.Attribute{array.Note("name", "µ𝜎")},
	}
	w, err := NewWriter(dir, d)
	Check(t, err)
	for _, letter := range "abc" {
		for _, v := range d.Variables {
			Check(t, errors.Join(w.Numbers(v, []float64{'!'}),
				w.write(w.streams[v], []byte(strings.Repeat(string(letter), int(d.Row(v))-1)))))
		}
	}
	Fails(t, w.Numbers(long, []float64{1}), "too many")
	Check(t, w.Close())
	for name, want := range map[string]string{
		"long/1.0":     "!" + strings.Repeat("b", maxChunk/2),
		"long/1.1":     strings.Repeat("b", maxChunk/2) + "\x00",
		"wide/1.0":     "!" + strings.Repeat("c", smallChunk/2-1) + strings.Repeat("\x00", smallChunk/2),
		"long/.zarray": `{"zarr_format":2,"shape":[3,16777217],"chunks":[1,8388609],"dtype":"|i1","order":"C","fill_value":null,"compressor":null,"filters":null}`,
		".zattrs":      `{"acqd_arrays":"long wide","name":"\u00b5\ud835\udf0e"}`,
	} {
		got, err := os.ReadFile(filepath.Join(dir, name))
		Check(t, err)
		if string(got) != want {
			t.Errorf("%s has %d bytes, %.150q; want %d, %.150q", name, len(got), got, len(want), want)
		}
	}
}
