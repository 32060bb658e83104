// Package textfile turns text as editors and spreadsheets save it into UTF-8 with LF line ends.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"acqd/internal/invalid"
	"acqd/internal/units"
)

// Read returns the decoded text of a regular file of at most limit bytes.
func Read(path string, limit int64) ([]byte, error) {
	file, _, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, limit+1))
	if err != nil {
		return nil, err
	}
	if int64(len(data)) > limit {
		return nil, invalid.Errorf("%s is larger than the limit of %s: is it the right file?", path, units.Format(float64(limit), units.Byte))
	}
	return Decode(data), nil
}

// Open opens a file that a user named, and returns its size.
// It refuses folders, and pipes and devices, whose reads could block for ever.
func Open(path string) (*os.File, int64, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, 0, invalid.Errorf("%s: %w: check the path", path, fs.ErrNotExist)
	case err != nil:
		return nil, 0, invalid.Mark(err)
	case !info.Mode().IsRegular():
		return nil, 0, invalid.Errorf("%s is not a regular file: name a file on disk", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, 0, invalid.Mark(fmt.Errorf("%w: check its permissions", err))
	}
	return file, info.Size(), nil
}

// Wide returns the UTF-16 or UTF-32 encoding of a text that begins with head, or nil for a one-byte encoding.
func Wide(head []byte) encoding.Encoding {
	has := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	switch {
	case has("\xff\xfe\x00\x00"), has("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case has("\xff\xfe"), has("\xfe\xff"):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case len(head) < 4:
		return nil
	case head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// Decode converts a whole text. What is neither Unicode nor marked is taken as Windows-1252:
// the one non-ASCII character that carries meaning in our files, µ, is the same in the Windows code pages.
func Decode(data []byte) []byte {
	source := Wide(data)
	if source == nil {
		data = bytes.TrimPrefix(data, []byte("\ufeff"))
		if !utf8.Valid(data) {
			source = charmap.Windows1252
		}
	}
	if source != nil {
		// These decoders replace what they cannot read, and never fail.
		data, _ = source.NewDecoder().Bytes(data)
	}
	data = bytes.TrimSuffix(bytes.TrimLeft(data, "\ufeff"), []byte("\x1a"))
	for _, lineEnd := range []string{"\r\r\n", "\r\n", "\r"} {
		data = bytes.ReplaceAll(data, []byte(lineEnd), []byte("\n"))
	}
	return data
}
