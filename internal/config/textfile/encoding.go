package textfile

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Encoding is the encoding of texts that do not mark their own. The zero value tells it from the content.
// It can be a flag's value.
type Encoding struct {
	name  string
	table encoding.Encoding
}

func (e *Encoding) Type() string   { return "name" }
func (e *Encoding) String() string { return e.name }

// Set chooses an encoding by name.
func (e *Encoding) Set(name string) error {
	name = strings.ToLower(strings.TrimSpace(name))
	table, err := htmlindex.Get(strings.NewReplacer("cp932", "shift_jis", "cp936", "gbk", "cp949", "euc-kr", "cp950",
		"big5", "cp874", "windows-874").Replace(name))
	if dos := (map[string]encoding.Encoding{"cp437": charmap.CodePage437,
		"cp850": charmap.CodePage850})[name]; dos != nil {
		table, err = dos, nil
	}
	if err != nil {
		return errors.New("name an encoding such as utf-8, utf-16le, cp1250, cp1251, gbk, shift_jis or cp949")
	}
	e.name, e.table = name, table
	return nil
}

const byteOrderMark = "\ufeff"

// of returns the encoding of a text that begins with head, or nil if it is UTF-8 or an unknown code page.
func (e Encoding) of(head []byte) encoding.Encoding {
	has := func(prefix string) bool { return bytes.HasPrefix(head, []byte(prefix)) }
	switch {
	case has("\xff\xfe\x00\x00"), has("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case has("\xff\xfe"), has("\xfe\xff"):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case has(byteOrderMark):
		return nil
	case len(head) < 4:
	case head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return e.table
}

// Stream converts a text as it is read, if its encoding is marked or was named. Line ends stay as they are, and so do
// the bytes of an unknown code page, in which digits and separators are ASCII: pass a line through Line to read its
// words.
func (e Encoding) Stream(r io.Reader) io.Reader {
	buffered := bufio.NewReaderSize(r, 1<<16)
	head, _ := buffered.Peek(4) // the next read meets the error again
	if table := e.of(head); table != nil {
		return table.NewDecoder().Reader(buffered)
	}
	return buffered
}

// Decode converts a whole text to UTF-8 with LF line ends, telling its encoding from its content.
func Decode(data []byte) []byte { return Encoding{}.Decode(data) }

// Decode converts a whole text to UTF-8 with LF line ends.
func (e Encoding) Decode(data []byte) []byte {
	if table := e.of(data); table != nil {
		data, _ = table.NewDecoder().Bytes(data) // these decoders replace what they cannot read, and never fail
	}
	for _, lineEnd := range []string{"\r\r\n", "\r\n", "\r"} {
		data = bytes.ReplaceAll(data, []byte(lineEnd), []byte("\n"))
	}
	text := make([]byte, 0, len(data))
	for line := range bytes.Lines(data) {
		text = append(text, Line(line)...)
	}
	return text
}

// asianMicro holds µ in the Chinese, Japanese and Korean code pages, where it is the one such letter in a quantity.
var asianMicro = strings.NewReplacer("\xa6\xcc", "µ", "\x83\xca", "µ", "\xa5\xec", "µ")

// Line makes UTF-8 of one line, without byte-order or end-of-file marks. Other bytes are taken as Windows-1252
// if that gives Western text. If not, they become U+FFFD, so that a reader who needs them can ask for the encoding.
func Line(line []byte) string {
	text := strings.TrimRight(strings.TrimLeft(string(line), byteOrderMark), "\x1a")
	if utf8.ValidString(text) {
		return text
	}
	western := looksWestern(text)
	if western {
		text = asianMicro.Replace(text)
	}
	var out strings.Builder
	for i, r := range text {
		switch {
		case r >= utf8.RuneSelf && !western:
			r = utf8.RuneError
		case r == utf8.RuneError && !strings.HasPrefix(text[i:], "\ufffd"):
			r = charmap.Windows1252.DecodeByte(text[i])
		}
		out.WriteRune(r)
	}
	return out.String()
}

// looksWestern relies on accents standing among plain letters, while other scripts fill whole words with high bytes.
func looksWestern(text string) bool {
	run, broken := 0, false
	for i, r := range text {
		if r < utf8.RuneSelf {
			run, broken = 0, false
			continue
		}
		run, broken = run+1, broken || r == utf8.RuneError
		if broken && run > 2 || r == utf8.RuneError && charmap.Windows1252.DecodeByte(text[i]) == utf8.RuneError {
			return false
		}
	}
	return true
}

// Garbled reports whether decoded text had letters in an unknown code page.
func Garbled(text string) bool { return strings.ContainsRune(text, utf8.RuneError) }
