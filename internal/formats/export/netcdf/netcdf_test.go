package netcdf

import (
	"bytes"
	"errors"
	"io"
	"testing"

	"acqd/internal/formats/export/array"
	. "acqd/internal/testkit"
)

func TestBytesFollowTheFormat(t *testing.T) {
	record, x := array.Dimension{Name: "t", Length: 1}, array.Dimension{Name: "x", Length: 3}
	a := &array.Variable{Name: "a", Type: array.Int8, Dimensions: []array.Dimension{record, x}}
	b := &array.Variable{Name: "b", Type: array.Float32, Dimensions: []array.Dimension{record}}
	c := &array.Variable{Name: "c", Type: array.Int16, Dimensions: []array.Dimension{x}}
	var out bytes.Buffer
	w, err := NewWriter(&out, &array.Dataset{
		Record: record, Variables: []*array.Variable{a, b, c}, Attributes: []array.Attribute{array.Note("n", "hello")},
	})
	Check(t, err)
	Check(t, errors.Join(w.Numbers(c, []float64{1, 2, -2}), w.Numbers(a, []float64{7}), w.Numbers(a, []float64{8, -1})))
	Fails(t, w.Close(), "lacks 1 rows")
	Check(t, errors.Join(w.Numbers(b, []float64{1}), w.Close()))
	const z, absent = "\x00\x00\x00", "\x00\x00\x00\x00\x00\x00\x00\x00"
	want := "CDF\x02" + z + "\x01" +
		z + "\x0a" + z + "\x02" + z + "\x01t" + z + z + "\x00" + z + "\x01x" + z + z + "\x03" +
		z + "\x0c" + z + "\x01" + z + "\x01n" + z + z + "\x02" + z + "\x05hello" + z +
		z + "\x0b" + z + "\x03" +
		z + "\x01a" + z + z + "\x02" + z + "\x00" + z + "\x01" + absent + z + "\x01" + z + "\x04" + z + z + "\x00\xd4" +
		z + "\x01b" + z + z + "\x01" + z + "\x00" + absent + z + "\x05" + z + "\x04" + z + z + "\x00\xd8" +
		z + "\x01c" + z + z + "\x01" + z + "\x01" + absent + z + "\x03" + z + "\x08" + z + z + "\x00\xcc" +
		"\x00\x01\x00\x02\xff\xfe\x00\x00" + "\x07\x08\xff\x00" + "\x3f\x80\x00\x00"
	if out.String() != want {
		t.Errorf("got  %q\nwant %q", out.String(), want)
	}
}

func TestLimitIsPerRecord(t *testing.T) {
	record := array.Dimension{Name: "t", Length: 1000}
	for length, tooLarge := range map[int64]bool{1<<29 - 1: false, 1 << 29: true} {
		v := &array.Variable{
			Name: "v", Type: array.Float64, Dimensions: []array.Dimension{record, {Name: "x", Length: length}},
		}
		if _, err := NewWriter(io.Discard,
			&array.Dataset{Record: record, Variables: []*array.Variable{v, v}}); errors.Is(err,
			ErrTooLarge) != tooLarge {
			t.Errorf("%d values: %v", length, err)
		}
	}
}
