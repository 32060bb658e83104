package sampler

import (
	"bytes"
	"encoding/binary"
	"math"
	"strconv"
	"strings"

	"acqd/internal/formats/npy"
	"acqd/internal/store/dtype"
)

// header returns what comes before so many samples. For NPY its length does not depend on their number.
func (f Format) header(signals []string, samples int64) []byte {
	if f == CSV {
		return []byte(strings.Join(signals, ",") + "\n")
	}
	// Fortran order keeps the shape of acqd's other arrays while each instant's values are written together.
	return bytes.Replace(npy.Encode(dtype.Float64, int64(len(signals)), samples), []byte("False,"), []byte("True, "), 1)
}

// encode appends a block that is [signal][sample], an instant at a time.
func (f Format) encode(out []byte, block [][]float64) []byte {
	const digits = 9 // far finer than any ADC
	for i := range block[0] {
		for _, signal := range block {
			if f == NPY {
				out = binary.LittleEndian.AppendUint64(out, math.Float64bits(signal[i]))
			} else {
				out = append(strconv.AppendFloat(out, signal[i], 'g', digits, 64), ',')
			}
		}
		if f == CSV {
			out[len(out)-1] = '\n'
		}
	}
	return out
}
