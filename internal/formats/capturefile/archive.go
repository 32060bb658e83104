package capturefile

import (
	"archive/zip"
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"acqd/internal/config/textfile"
)

const (
	gzipMark   = "\x1f\x8b\x08"
	maxMembers = 1 << 16
	// maxWrapping allows for a .gz in a .zip in a .gz, and stops an archive that holds itself.
	maxWrapping = 4
)

var (
	zipMark = regexp.MustCompile(`^PK(\x03\x04|\x05\x06)`)
	// clutter is what lies in archives beside captures.
	clutter = regexp.MustCompile(`(?i)/$|(^|/)(__MACOSX/|\.[^./]|readme|licen[cs]e|thumbs\.db)|\.(png|jpe?g|bmp|pdf|md|set|ini)$`)
	// insideZip splits a path such as night.zip/0.csv.
	insideZip = regexp.MustCompile(`(?i)^(.*?\.zip)[/\\](.+)$`)
)

// splitMember returns the file on disk that a path leads to, and the name inside it, if there is one.
func splitMember(whole string) (onDisk, member string) {
	if match := insideZip.FindStringSubmatch(whole); match != nil {
		if info, err := os.Stat(match[1]); err == nil && info.Mode().IsRegular() {
			return match[1], filepath.ToSlash(match[2])
		}
	}
	return whole, ""
}

// IsMember reports whether a path names a file inside a zip archive.
func IsMember(path string) bool {
	_, member := splitMember(path)
	return member != ""
}

func cutSuffixFold(name, suffix string) (string, bool) {
	if cut := len(name) - len(suffix); cut >= 0 && strings.EqualFold(name[cut:], suffix) {
		return name[:cut], true
	}
	return name, false
}

func (f *File) gunzip(packed io.Reader) (*io.SectionReader, error) {
	stream, err := gzip.NewReader(bufio.NewReaderSize(packed, 1<<15))
	if err != nil {
		return nil, brokenArchive(err)
	}
	return f.scratch.unpack(stream)
}

func (f *File) readGzip(content *io.SectionReader) error {
	inner, err := f.gunzip(io.NewSectionReader(content, 0, content.Size()))
	if err != nil {
		return err
	}
	f.name, _ = cutSuffixFold(f.name, ".gz")
	return f.readContent(inner)
}

func (f *File) extract(entry *zip.File) (*io.SectionReader, error) {
	const isEncrypted = 1
	source, err := entry.Open()
	switch {
	case entry.Flags&isEncrypted != 0:
		return nil, errors.New("it is an encrypted zip archive: unpack it first")
	case errors.Is(err, zip.ErrAlgorithm):
		return nil, fmt.Errorf("it is a zip archive with compression method %d, and acqd knows only deflate: unpack it first", entry.Method)
	case err != nil:
		return nil, brokenArchive(err)
	}
	defer source.Close()
	if err := f.scratch.expect(float64(entry.UncompressedSize64)); err != nil {
		return nil, err
	}
	return f.scratch.unpack(source)
}

// readZip reads a .npz file, or the one capture in any other archive.
func (f *File) readZip(content *io.SectionReader) error {
	archive, err := zip.NewReader(content, content.Size())
	if err != nil {
		return brokenArchive(err)
	}
	if len(archive.File) > maxMembers {
		return fmt.Errorf("it is a zip archive of more than %d files: unpack it first", maxMembers)
	}
	names := make([]string, len(archive.File))
	for i, entry := range archive.File {
		names[i] = entry.Name
	}
	wanted := f.member
	f.member = ""
	if wanted == "" {
		if err := unreadArchive(names); err != nil {
			return err
		}
		if f.isNumPyZip(archive.File) {
			return f.readNumPyZip(archive)
		}
	}
	at, err := chooseMember(names, wanted, filepath.Base(f.name))
	if err != nil {
		return err
	}
	inner, err := f.extract(archive.File[at])
	if err != nil {
		return err
	}
	f.name, f.archive = names[at], archive
	return f.readContent(inner)
}

// isNumPyZip tells the arrays of one capture from an archive of captures. Under the name .zip, only the dates can:
// NumPy gives all its arrays the earliest that there is.
func (f *File) isNumPyZip(entries []*zip.File) bool {
	const earliestYear = 1980
	isArray := func(entry *zip.File) bool { return strings.HasSuffix(entry.Name, ".npy") }
	isForeign := func(entry *zip.File) bool { return !isArray(entry) || entry.Modified.Year() > earliestYear }
	return slices.ContainsFunc(entries, isArray) &&
		(f.extension() != ".zip" || !slices.ContainsFunc(entries, isForeign))
}

func chooseMember(names []string, wanted, archive string) (int, error) {
	if at := slices.Index(names, wanted); at >= 0 && wanted != "" {
		return at, nil
	}
	captures := WithoutSidecars(slices.DeleteFunc(slices.Clone(names), clutter.MatchString))
	switch {
	case len(captures) == 0:
		return 0, errors.New("it is a zip archive without a capture in it: check the file")
	case wanted != "":
		return 0, fmt.Errorf("the archive has no such file: name one such as %.80q", captures[0])
	case len(captures) > 1:
		return 0, fmt.Errorf("it is a zip archive of %d files: unpack it, or name one as in %.120q", len(captures),
			path.Join(archive, captures[0]))
	}
	return slices.Index(names, captures[0]), nil
}

// beside returns the text of a small file next to the capture: in its archive, or in its folder, or there with .gz.
// One that cannot be read counts as absent.
func (f *File) beside(name string, limit int64) []byte {
	decode := func(content *io.SectionReader, err error) []byte {
		if err != nil {
			return nil
		}
		text, _ := readAt(content, 0, min(content.Size(), limit))
		return textfile.Decode(text)
	}
	if f.archive != nil {
		at := slices.IndexFunc(f.archive.File, func(entry *zip.File) bool {
			return strings.EqualFold(entry.Name, name)
		})
		if at < 0 {
			return nil
		}
		return decode(f.extract(f.archive.File[at]))
	}
	if text, err := textfile.Read(name, limit); err == nil {
		return text
	}
	packed, _, err := textfile.Open(name + ".gz")
	if err != nil {
		return nil
	}
	defer packed.Close()
	return decode(f.gunzip(packed))
}
