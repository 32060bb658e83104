package capturefile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"acqd/internal/config/textfile"
)

// unread is a format that acqd knows by sight, and does not read.
type unread struct{ name, cure string }

func (u unread) Error() string {
	return fmt.Sprintf("it is %s, a format that acqd does not read: %s", u.name, u.cure)
}

const (
	saveAsCSV   = "load it into the oscilloscope or its maker's program, and save it as CSV"
	unpackFirst = "unpack it first (acqd unpacks .gz and .zip)"
)

var (
	rigolWFM = unread{
		"a Rigol .wfm file", "save it as .bin or CSV on the oscilloscope, or convert it to CSV with RigolWFM's wfmconvert",
	}
	spreadsheet = unread{"a spreadsheet", "save the samples as CSV (only a manifest may be .xlsx)"}
	picture     = unread{"a picture", "save the waveform, not the screen"}
	waveAudio   = unread{
		"WAV audio (.wav)", "it has no scale in volts, so read it with scipy.io.wavfile, scale it and save it with numpy.save",
	}
	tdms = unread{
		"a National Instruments TDMS file (.tdms)",
		"read it with Python's npTDMS and save it with numpy.save, or write .lvm from LabVIEW",
	}
	spiceRaw = unread{
		"a SPICE raw file", "export it as text at a fixed time step (ngspice: linearize, then wrdata; LTspice: Export data as text)",
	}
	gwInstekLSF = unread{"a GW Instek .lsf file", saveAsCSV}
)

// unreadMarks is keyed by how the files begin.
var unreadMarks = map[string]unread{
	"TDSm": tdms, "TDSh": tdms, "RF64": waveAudio,
	"\xa5\xa5": rigolWFM, "\xa1\xa5": rigolWFM, "\x01\xff\xff\xff": rigolWFM,
	"SPB":                {"an OWON .bin file", saveAsCSV},
	"%WDF":               {"a Yokogawa .wdf file", saveAsCSV},
	"CDF\x01":            {"netCDF", netCDFCure},
	"CDF\x02":            {"netCDF", netCDFCure},
	"CDF\x05":            {"netCDF", netCDFCure},
	"PAR1":               {"a Parquet table", "save it as CSV with pandas"},
	"SQLite format 3":    {"an SQLite database", "export each capture as CSV or .npy"},
	"\x80\x04\x95":       {"a Python pickle", "save the array with numpy.save"},
	"\x80\x05\x95":       {"a Python pickle", "save the array with numpy.save"},
	"\xd0\xcf\x11\xe0":   {"an old Excel workbook (.xls)", "save samples as CSV, and a manifest as CSV or .xlsx"},
	"\x89PNG":            picture,
	"\xff\xd8\xff":       picture,
	"BM":                 picture,
	"BZh":                {"a bzip2 archive", unpackFirst},
	"\xfd7zXZ":           {"an xz archive", unpackFirst},
	"\x28\xb5\x2f\xfd":   {"a Zstandard archive", unpackFirst},
	"7z\xbc\xaf\x27\x1c": {"a 7-Zip archive", unpackFirst},
	"Rar!":               {"a RAR archive", unpackFirst},
}

const netCDFCure = "`acqd import` takes only acqd's own exports, by themselves; save other samples with numpy.save"

// unreadExtensions names the files whose content has no mark that acqd knows.
var unreadExtensions = map[string]unread{
	".wfm": {
		"a .wfm file of a Keysight Infiniium or a Rigol (acqd reads only Tektronix's)",
		"load it into the oscilloscope, and save it as .h5, .bin or CSV",
	},
	".psdata": {"a PicoScope .psdata file", "open it in PicoScope, and save it as .mat or CSV"},
	".tdms":   tdms,
	".wav":    waveAudio,
	".wvf":    {"a Yokogawa .wvf file", saveAsCSV},
	".ibw":    {"an Igor binary wave", "save it as delimited text"},
	".raw": {"a .raw file without a header that acqd knows",
		"read it with numpy.fromfile, scale it and save it with numpy.save"},
}

var (
	spiceMark = regexp.MustCompile(`^\x{feff}?Title:.*\r?\n(.*\r?\n){0,4}Plotname:`)
	lsfMark   = regexp.MustCompile(`^Format,[^;\n]*;Memory Length,`)
	waveMark  = regexp.MustCompile(`^RIF[FX]`)
)

// textHead returns the beginning of a file as UTF-8, and whether it could be text at all.
func textHead(head []byte, encoding textfile.Encoding) (text []byte, isText bool) {
	text, _ = io.ReadAll(encoding.Stream(bytes.NewReader(head))) // memory does not fail
	controls := 0
	early := text[:min(len(text), 512)]
	for _, b := range early {
		if b < ' ' && !strings.ContainsRune("\t\r\n\f\x1a", rune(b)) {
			controls++
		}
	}
	// Some LeCroy models end their name with a few stray bytes.
	return text, controls == 0 ||
		controls <= 16 && (bytes.HasPrefix(text, []byte("LECROY")) || 25*controls < len(early))
}

// unreadMark names the format of a file that no reader has claimed. It returns nil for what may be a text capture, and
// for binary files without a mark.
func unreadMark(head, text []byte, isText bool) error {
	const tarMarkAt = 257
	switch {
	case spiceMark.Match(text):
		return spiceRaw
	case lsfMark.Match(head):
		return gwInstekLSF
	case isText:
		return nil
	case waveMark.Match(head) && bytes.Contains(head[:min(len(head), 12)], []byte("WAVE")):
		return waveAudio
	case bytes.HasPrefix(head[min(len(head), tarMarkAt):], []byte("ustar")):
		return unread{"a tar archive", unpackFirst}
	}
	for mark, format := range unreadMarks {
		if bytes.HasPrefix(head, []byte(mark)) {
			return format
		}
	}
	return nil
}

// unreadBinary says as much as can be said of a binary file without a mark.
func (f *File) unreadBinary(head []byte, size int64) error {
	if version := otherSiglentVersion(head, f.extension()); version != "" {
		return unread{"a Siglent .bin file of layout " + version + " (acqd knows 1.0 to 4.0)", saveAsCSV}
	}
	if looksLikeRohdeData(head, size) {
		return errors.New("it looks like the samples of a Rohde & Schwarz export: name it NAME.Wfm.bin, with its settings beside it in NAME.bin")
	}
	return errUnknown
}

// unreadArchive names the formats that are zip archives inside.
func unreadArchive(names []string) error {
	switch {
	case slices.Contains(names, "xl/workbook.xml"):
		return spreadsheet
	case slices.Contains(names, "content.xml") && slices.Contains(names, "mimetype"):
		return unread{"an OpenDocument spreadsheet", "save samples as CSV, and a manifest as CSV or .xlsx"}
	case slices.Contains(names, "version") && slices.Contains(names, "metadata"):
		return unread{"a sigrok session (.sr)", "export it as CSV from PulseView"}
	}
	return nil
}
