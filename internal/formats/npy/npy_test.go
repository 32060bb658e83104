package npy

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"acqd/internal/store/dtype"
)

func TestReadsLaterVersions(t *testing.T) {
	text := "{'descr': '>f4', 'fortran_order': True, 'shape': (2L, 5L), }\n"
	h, err := ReadHeader(strings.NewReader(Magic + "\x02\x00" + string(rune(len(text))) + "\x00\x00\x00" + text))
	if err != nil || h.Type != dtype.Float32 || !h.BigEndian || !h.FortranOrder || h.DataLength() != 40 ||
		h.Length != int64(12+len(text)) {
		t.Errorf("%+v, %v", h, err)
	}
}

func TestRefusals(t *testing.T) {
	whole := Encode(dtype.Float64, 2, 5)
	if _, err := ReadHeader(bytes.NewReader(bytes.Replace(whole, []byte("f8"), []byte("c8"), 1))); !errors.Is(err,
		ErrType) {
		t.Errorf("complex numbers: %v", err)
	}
	for name, data := range map[string][]byte{
		"cut": whole[:40], "huge shape": Encode(dtype.Int8, 1<<40, 1<<40),
		"huge header": []byte(Magic + "\x02\x00\xff\xff\xff\xff"),
	} {
		if _, err := ReadHeader(bytes.NewReader(data)); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func FuzzReadHeader(f *testing.F) {
	f.Add(Encode(dtype.Int16, 2, 1000))
	f.Add(Encode(dtype.Uint8))
	f.Fuzz(func(t *testing.T, data []byte) {
		h, err := ReadHeader(bytes.NewReader(data))
		if err != nil || len(h.Shape) > 64 {
			return
		}
		encoded := Encode(h.Type, h.Shape...)
		again, err := ReadHeader(bytes.NewReader(encoded))
		if err != nil || h.DataLength() < 0 || again.Type != h.Type || !slices.Equal(again.Shape, h.Shape) ||
			len(encoded)%64 != 0 {
			t.Errorf("%+v reads back as %+v, %v", h, again, err)
		}
	})
}
