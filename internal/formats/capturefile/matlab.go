package capturefile

import (
	"fmt"
	"io"
	"path"
	"slices"

	"acqd/internal/formats/matfile"
)

const matlab = "mat"

// readMATLAB reads a .mat file of version 4 to 7. A struct is read as HDF5's groups are.
func (f *File) readMATLAB(content *io.SectionReader) error {
	variables, err := matfile.Read(content, f.scratch)
	if err != nil {
		return err
	}
	f.Format = matlab
	arrays, err := matlabArrays(variables, new(settings).child(""), "")
	if err != nil {
		return err
	}
	return f.readArrays(arrays)
}

func matlabArrays(variables []matfile.Variable, group *settings, prefix string) (arrays []*array, err error) {
	for _, v := range variables {
		name := path.Join(prefix, v.Name)
		flat := flatArray{content: v.Values, shape: v.Shape, kind: v.Type, firstFastest: true, bigEndian: v.BigEndian}
		a := &array{name: name, shape: v.Shape, kind: v.Type, isFloat: v.IsFloat, settings: group.child("")}
		a.open = func() (lineReader, error) { return flat.read, nil }
		var inner []*array
		switch {
		case v.Fields != nil:
			inner, err = matlabArrays(v.Fields, group.child(v.Name), name)
		case slices.Contains(v.Shape, 0):
		case v.Other != "":
			a.unreadable = fmt.Errorf("it holds %s, which acqd does not read: save the samples as a plain matrix",
				v.Other)
			inner = []*array{a}
		case v.Type == "":
			group.setText(v.Name, v.Text)
		case v.Values.Size() == int64(v.Type.Size()):
			err = group.setSingle(v.Name, func() (flatArray, error) { return flat, nil })
		default:
			inner = []*array{a}
		}
		if err != nil {
			return nil, err
		}
		arrays = append(arrays, inner...)
	}
	return arrays, nil
}
