package hdf5

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	. "acqd/internal/testkit"
)

// memory is scratch space of a few MB.
type memory struct{ bytes.Buffer }

func (m *memory) ReadAt(p []byte, at int64) (int, error) {
	return bytes.NewReader(m.Bytes()).ReadAt(p, at)
}

func (m *memory) Append(source io.Reader) (offset, length int64, err error) {
	offset = int64(m.Len())
	length, err = m.ReadFrom(io.LimitReader(source, 8<<20-offset))
	return offset, length, err
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		Check(t, err)
		return value
	}
}

// line returns the numbers along a dimension, from start to the dataset's edge.
func line(d *Dataset, start []int64, dimension int) ([]float64, error) {
	values := make([]float64, d.Shape[dimension]-start[dimension])
	raw := make([]byte, len(values)*d.Type.Number.Size())
	err := d.ReadLine(raw, start, dimension)
	d.Type.Number.Decode(values, raw, 1, 0)
	return values, err
}

// checkRamp reads lines along each dimension, from the first corner and from a place inside.
func checkRamp(t *testing.T, d *Dataset) {
	Check(t, d.Load(new(memory)))
	for dimension := range d.Shape {
		for _, share := range []int64{0, 1, 2} {
			start := make([]int64, len(d.Shape))
			first, stride := int64(0), int64(1)
			for i, length := range d.Shape {
				start[i] = (length - 1) * share / 2
				first = first*length + start[i]
				if i > dimension {
					stride *= length
				}
			}
			for i, got := range must(line(d, start, dimension))(t) {
				if want := float64(7 * (first + int64(i)*stride) % 101); got != want {
					t.Fatalf("from %v along %d, element %d is %v, want %v", start, dimension, i, got, want)
				}
			}
		}
	}
}

func checkMany(t *testing.T, group *Object, count int) {
	names := map[string]bool{}
	for _, link := range must(group.Links())(t) {
		names[link.Name] = true
	}
	attributes := must(group.Attributes())(t)
	if len(names) != count || len(attributes) != min(count, 1500) {
		t.Fatalf("%d links and %d attributes, want %d", len(names), len(attributes), count)
	}
	for i := range count {
		if !names[fmt.Sprint("a link with a rather long name, number ", i)] {
			t.Fatalf("link %d is missing", i)
		}
		if got := attributes[fmt.Sprint("a", i)]; i < len(attributes) &&
			!slices.Equal(got.Numbers, []float64{float64(i)}) {
			t.Fatalf("attribute %d is %v", i, got)
		}
	}
}

// checkFile holds a file from testdata/write.py to that script's rules, and counts its ramps and refusals.
func checkFile(t *testing.T, path string, wantRamps, wantRefusals int) {
	content := must(os.ReadFile(path))(t)
	root := must(Open(bytes.NewReader(content), int64(len(content))))(t)
	attributes := must(root.Attributes())(t)
	Mentions(t, attributes["fixed"].Text, "Volt")
	ramps, refusals := 0, 0
	for _, link := range must(root.Links())(t) {
		if link.Indirect != (link.Name == "soft") {
			t.Errorf("%+v", link)
		}
		if link.Indirect {
			continue
		}
		object := must(root.Follow(link))(t)
		d := must(object.Dataset())(t)
		switch {
		case strings.HasPrefix(link.Name, "ramp"):
			t.Run(link.Name, func(t *testing.T) { checkRamp(t, d) })
			ramps++
		case strings.HasPrefix(link.Name, "refused"):
			why := must(object.Attributes())(t)["why"].Text
			Fails(t, d.Load(new(memory)), why)
			refusals += min(len(why), 1)
		case link.Name == "text":
			Mentions(t, must(d.Value(nil))(t).Text, "of variable length")
		case link.Name == "many":
			checkMany(t, object, int(attributes["count"].Numbers[0]))
		}
	}
	if ramps != wantRamps || refusals != wantRefusals {
		t.Errorf("%d ramps and %d refusals", ramps, refusals)
	}
}

var fixtures = []string{"testdata/earliest.h5", "testdata/latest.h5"}

func TestFilesFromH5py(t *testing.T) {
	for _, path := range fixtures {
		t.Run(path, func(t *testing.T) { checkFile(t, path, 11, 2) })
	}
}

// readAll reads all that can be reached from an object, and describes it.
func readAll(o *Object, seen map[int64]bool, out io.Writer) error {
	if seen[o.Address] {
		return nil
	}
	seen[o.Address] = true
	attributes, _ := o.Attributes() // a fault sticks
	fmt.Fprint(out, attributes)
	if d, _ := o.Dataset(); d != nil {
		scratch := new(memory)
		_, _ = d.Value(scratch)
		err := d.Load(scratch)
		for dimension := 0; err == nil && d.Elements > 0 && d.Type.Number != "" &&
			dimension < len(d.Shape); dimension++ {
			var values []float64
			values, err = line(d, make([]int64, len(d.Shape)), dimension)
			fmt.Fprint(out, values)
		}
	}
	links, err := o.Links()
	for i := 0; err == nil && i < len(links); i++ {
		if !links[i].Indirect {
			child, _ := o.Follow(links[i])
			err = readAll(child, seen, out)
		}
	}
	return err
}

func TestTruncationAndDamageAreRefused(t *testing.T) {
	for _, path := range fixtures {
		content := must(os.ReadFile(path))(t)
		_, err := Open(bytes.NewReader(content), int64(len(content)-1))
		Fails(t, err, "truncated")
	}
	content := must(os.ReadFile(fixtures[1]))(t)
	for _, mark := range []string{"OHDR", "FRHP", "BTHD", "BTLF", "FAHD", "FADB", "EAHD", "EAIB", "EADB"} {
		changed := bytes.Clone(content)
		changed[bytes.Index(changed, []byte(mark))+9]++
		root, err := Open(bytes.NewReader(changed), int64(len(changed)))
		if err == nil {
			err = readAll(root, map[int64]bool{}, io.Discard)
		}
		Fails(t, err, "damaged")
	}
}

func TestAChangedValueFailsItsChecksum(t *testing.T) {
	content := must(os.ReadFile(fixtures[0]))(t)
	content[bytes.Index(content, []byte{0, 7, 14, 21, 28, 35, 42})+1]++
	root := must(Open(bytes.NewReader(content), int64(len(content))))(t)
	links := must(root.Links())(t)
	object := must(root.Follow(links[slices.IndexFunc(links, func(l Link) bool { return l.Name == "ramp4" })]))(t)
	Fails(t, must(object.Dataset())(t).Load(new(memory)), "damaged")
}

// FuzzOpen changes a few bytes of a whole file, which reaches deeper than bytes at random.
func FuzzOpen(f *testing.F) {
	files := [][]byte{must(os.ReadFile(fixtures[0]))(f), must(os.ReadFile(fixtures[1]))(f)}
	f.Add(false, []byte{0, 3, 0xff})
	f.Add(true, []byte{0, 1, 0xff, 9, 20, 0})
	f.Fuzz(func(_ *testing.T, latest bool, changes []byte) {
		content := bytes.Clone(files[0])
		if latest {
			content = bytes.Clone(files[1])
		}
		for ; len(changes) >= 3; changes = changes[3:] {
			content[(int(changes[0])|int(changes[1])<<8)%len(content)] = changes[2]
		}
		opened := &file{content: bytes.NewReader(content), size: int64(len(content)), trusting: true}
		if root, err := opened.open(); err == nil {
			_ = readAll(root, map[int64]bool{}, io.Discard) // it must only end, without a panic
		}
	})
}
