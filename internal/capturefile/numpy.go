package capturefile

import (
	"fmt"
	"io"

	"acqd/fit"
	"acqd/internal/npy"
)

// readNumPy reads an array of volts shaped (channels, samples), or (samples,) for one channel.
func readNumPy(content *io.SectionReader) (*File, error) {
	header, err := npy.ReadHeader(io.NewSectionReader(content, 0, content.Size()))
	if err != nil {
		return nil, err
	}
	shape := header.Shape
	if len(shape) == 1 {
		shape = []int64{1, shape[0]}
	}
	if len(shape) != 2 || shape[0] < 1 || shape[0] > fit.MaxSignals || shape[1] < 1 {
		return nil, fmt.Errorf("its shape is %v: save it as (channels, samples) with 1 to %d channels, transposing it if need be", header.Shape, fit.MaxSignals)
	}
	if end := header.Length + header.DataLength(); end > content.Size() {
		return nil, truncated(end, content.Size())
	}
	file := &File{Format: "numpy", Samples: shape[1], Segments: 1}
	apart, stride := shape[1], 1
	if header.FortranOrder {
		apart, stride = 1, int(shape[0])
	}
	for i := range shape[0] {
		file.Channels = append(file.Channels, Channel{
			Name: fmt.Sprint("v", i+1), Unit: "V", Type: header.Type, Scale: 1,
			Raw: binaryChannel(content, header.Length+i*apart*int64(header.Type.Size()), file.Samples, header.Type, stride, header.BigEndian),
		})
	}
	return file, nil
}
