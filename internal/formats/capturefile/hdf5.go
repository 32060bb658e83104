package capturefile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"acqd/internal/config/textfile"
	"acqd/internal/formats/hdf5"
	"acqd/internal/formats/matfile"
)

const (
	// maxObjects leaves room for a dataset for each segment of a long segmented capture.
	maxObjects    = 1 << 18
	maxGroupDepth = 32
)

// hdf5Walk gathers the arrays of an HDF5 file, with their settings.
type hdf5Walk struct {
	scratch *scratch
	size    int64
	seen    map[int64]bool
	arrays  []*array
}

// readHDF5 reads an HDF5 file, which a MATLAB file of version 7.3 is too.
func (f *File) readHDF5(content *io.SectionReader) error {
	root, err := hdf5.Open(content, content.Size())
	if err != nil {
		return err
	}
	f.Format = "hdf5"
	if mark, _ := readAt(content, 0, 6); bytes.Equal(mark, []byte("MATLAB")) {
		f.Format = matlab
	}
	w := hdf5Walk{scratch: f.scratch, size: content.Size(), seen: map[int64]bool{}}
	top := new(settings).child("")
	if err := w.group(root, top, "", 0); err != nil {
		return err
	}
	// Its rows are points, and would be taken for channels.
	if strings.Contains(top.text("history"), "exported by acqd") {
		return errors.New("it is an export of acqd that was saved again as netCDF-4: import the export itself")
	}
	return f.readArrays(w.arrays)
}

func readAttributes(o *hdf5.Object, into *settings) error {
	attributes, err := o.Attributes()
	for name, value := range attributes {
		into.set(name, value)
	}
	return err
}

func (s *settings) set(name string, value hdf5.Value) {
	if len(value.Numbers) == 1 {
		s.setNumber(name, value.Numbers[0])
	} else if value.Text != "" {
		s.setText(name, value.Text)
	}
}

func (w *hdf5Walk) group(o *hdf5.Object, own *settings, prefix string, depth int) error {
	if err := readAttributes(o, own); err != nil {
		return err
	}
	links, err := o.Links()
	if _, isSparse := own.values["matlabsparse"]; err != nil || isSparse {
		return err
	}
	links = sortNaturally(links)
	for _, link := range links {
		// MATLAB keeps the insides of cells and objects in groups named like #refs#.
		if link.Indirect || strings.HasPrefix(link.Name, "#") {
			continue
		}
		child, err := o.Follow(link)
		switch {
		case err != nil:
			return err
		case w.seen[child.Address]:
			continue
		case len(w.seen) == maxObjects || depth == maxGroupDepth:
			return fmt.Errorf("it has more than %d objects or %d levels of groups: save each capture by itself",
				maxObjects, maxGroupDepth)
		}
		w.seen[child.Address] = true
		name := textfile.Line([]byte(link.Name))
		d, err := child.Dataset()
		if d != nil && err == nil {
			err = w.dataset(child, d, own, path.Join(prefix, name))
		} else if err == nil {
			err = w.group(child, own.child(name), path.Join(prefix, name), depth+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// sortNaturally puts "Channel 2" before "Channel 10", and segments in their order.
func sortNaturally(links []hdf5.Link) []hdf5.Link {
	keys := make(map[string]string, len(links))
	for _, link := range links {
		keys[link.Name] = wholeNumber.ReplaceAllStringFunc(link.Name, func(digits string) string {
			return fmt.Sprintf("%012s", digits)
		})
	}
	slices.SortStableFunc(links, func(a, b hdf5.Link) int { return strings.Compare(keys[a.Name], keys[b.Name]) })
	return links
}

// dataset adds an array, or a setting of its group.
func (w *hdf5Walk) dataset(o *hdf5.Object, d *hdf5.Dataset, group *settings, name string) error {
	a := &array{
		name: name, shape: d.Shape, kind: d.Type.Number, isFloat: d.Type.Number.IsFloat(), unreadable: d.Unreadable,
		settings: group.child(""),
	}
	// The attributes of thousands of segments would only take memory.
	if !isInfiniium(a) {
		if err := readAttributes(o, a.settings); err != nil {
			return err
		}
	}
	isChars := a.settings.values["matlabclass"].text == "char"
	switch {
	case d.Elements == 0 || a.settings.values["matlabempty"].number != 0:
	case strings.HasPrefix(a.settings.values["name"].text, "This is a netCDF dimension"): // which has no values
	case d.Elements == 1 || d.Type.IsText() || isChars:
		value, err := d.Value(w.scratch)
		if isChars {
			value = hdf5.Value{Text: matfile.Text(value.Numbers)}
		}
		if unit := a.settings.values["units"].text; unit != "" {
			name += " (" + unit + ")"
		}
		group.set(strings.TrimPrefix(name, path.Dir(a.name)+"/"), value)
		return err
	default:
		a.open = func() (lineReader, error) { return w.open(d) }
		w.arrays = append(w.arrays, a)
	}
	return nil
}

func (w *hdf5Walk) open(d *hdf5.Dataset) (lineReader, error) {
	if size := float64(d.Elements) * float64(d.Type.Number.Size()); size > float64(w.size) {
		if err := w.scratch.expect(size); err != nil {
			return nil, err
		}
	}
	read := func(start []int64, along int) io.Reader { return &hdf5Line{d, start, along} }
	return read, d.Load(w.scratch)
}

// hdf5Line reads along one dimension of a dataset. It must be asked for whole samples.
type hdf5Line struct {
	dataset *hdf5.Dataset
	place   []int64
	along   int
}

func (l *hdf5Line) Read(p []byte) (int, error) {
	size := int64(l.dataset.Type.Number.Size())
	count := min(int64(len(p))/size, l.dataset.Shape[l.along]-l.place[l.along])
	if count == 0 {
		return 0, io.EOF
	}
	if err := l.dataset.ReadLine(p[:count*size], l.place, l.along); err != nil {
		return 0, err
	}
	l.place[l.along] += count
	return int(count * size), nil
}
