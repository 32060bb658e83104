package capturefile

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Rohde & Schwarz's RTO, RTE and RTP save bare samples as NAME.Wfm.csv or NAME.Wfm.bin, and their settings in a
// sidecar: NAME.csv with lines of "Key:value:", or XML.
var (
	sidecarElement = regexp.MustCompile(`<[^<>]*\bName="(\w+)"[^<>]*>`)
	sidecarValue   = regexp.MustCompile(`\b(Value|I_\d+)="([^"]*)"`)
	sidecarLine    = regexp.MustCompile(`(?m)^(\w+):(.*?):?$`)
	sidecarMark    = regexp.MustCompile(`(?m)^(Signal)?Resolution:[\d.eE+-]+:|Name="(Signal)?Resolution"`)
	// enumPrefix is what XML puts before a choice, as in eRS_ONOFF_ON.
	enumPrefix = regexp.MustCompile(`eRS_(ONOFF|UNIT_LEVEL|UNIT|SIGNAL_FORMAT|SIGNAL_SOURCE)_`)
	samplesOf  = regexp.MustCompile(`(?i)\.wfm(\.(bin|csv)(\.gz)?)$`)
)

const maxSidecar = 16 << 20

// sidecar holds the settings by name. A list has its length first, and colons between its items.
type sidecar map[string]string

func parseSidecar(text string) sidecar {
	s := sidecar{}
	text = enumPrefix.ReplaceAllString(text, "")
	for _, element := range sidecarElement.FindAllStringSubmatch(text, -1) {
		var items []string
		for _, value := range sidecarValue.FindAllStringSubmatch(element[0], -1) {
			if value[1] == "Value" {
				s[element[1]] = value[2]
			} else {
				items = append(items, value[2])
			}
		}
		if items != nil {
			s[element[1]] = strconv.Itoa(len(items)) + ":" + strings.Join(items, ":")
		}
	}
	for _, match := range sidecarLine.FindAllStringSubmatch(text, -1) {
		s[match[1]] = match[2]
	}
	return s
}

func (s sidecar) holds(key, word string) bool { return strings.Contains(strings.ToLower(s[key]), word) }

func (s sidecar) number(key string) float64 { return signedNumber(s[key], "") }

// count returns a setting that counts samples or acquisitions, or 0.
func (s sidecar) count(key string) int64 { return int64(min(max(s.number(key), 0), 1<<36)) }

// exported returns the settings that each exported channel has of its own.
func (s sidecar) exported() (channels []sidecar) {
	if !strings.EqualFold(s["MultiChannelExport"], "on") {
		return []sidecar{s}
	}
	for i, state := range strings.SplitN(s["MultiChannelExportState"], ":", maxChannels) {
		if !strings.EqualFold(state, "on") {
			continue
		}
		own := sidecar{}
		for _, key := range []string{"Source", "ViewUnit", "VerticalScale", "VerticalOffset", "VerticalPosition"} {
			if items := strings.SplitN(s["MultiChannel"+key], ":", maxChannels); i < len(items) && items[i] != "NONE" {
				own[key] = items[i]
			}
		}
		channels = append(channels, own)
	}
	return channels
}

// header puts the settings as the layouts with a header of their own do.
func (s sidecar) header() (lines []line) {
	add := func(applies bool, key string, values ...string) {
		if applies {
			lines = append(lines, line{cells: append([]string{key}, values...)})
		}
	}
	// Of two settings with one key, the first counts.
	for _, key := range []string{"SignalResolution", "Resolution"} {
		add(s[key] != "", "Sample Interval", s[key])
	}
	if s.count("NumberOfAcquisitions") > 1 {
		add(true, "Segments", s["NumberOfAcquisitions"])
		add(true, "Record Length", s["RecordLength"])
	}
	add(s.holds("TraceType", "envelope"), "Point Format", "ENV")
	add(s.holds("TraceType", "average"), "Acquisition Mode", "average")
	add(s.holds("SignalFormat", "int"), "Waveform Type", "codes")
	add(s.holds("SourceType", "spectrum"), "Horizontal Units", hertz)
	if strings.EqualFold(s["MultiChannelExport"], "on") {
		var units []string
		for _, own := range s.exported() {
			units = append(units, own["ViewUnit"])
		}
		add(units != nil && !slices.Contains(units, ""), "Vertical Units", units...)
	}
	add(s["BaseUnit"] != "", "Vertical Units", s["BaseUnit"])
	return lines
}

// readSidecar returns the settings beside a file whose name ends in the suffix, or nil.
func (f *File) readSidecar(suffix string) sidecar {
	stem, _ := cutSuffixFold(f.name, suffix)
	for _, extension := range []string{f.name[len(stem)+len(".wfm"):], ".xml", ".bin"} {
		if text := f.beside(stem+extension, maxSidecar); sidecarMark.Match(text) {
			return parseSidecar(string(text))
		}
	}
	return nil
}

// addSidecar adds the settings of a NAME.Wfm.csv to its header. Without them, the times or the user give the interval.
func (t *table) addSidecar(h *header) {
	const suffix = ".wfm.csv"
	if _, isRohde := cutSuffixFold(t.file.name, suffix); isRohde {
		t.file.Format = rohdeCSV
		h.settings = append(h.settings, t.file.readSidecar(suffix).header()...)
	}
}

// WithoutSidecars drops the files that only hold the settings of others in the list, as *.bin gives them.
func WithoutSidecars(paths []string) []string {
	sidecars := map[string]bool{}
	for _, path := range paths {
		if samplesOf.MatchString(path) {
			sidecars[samplesOf.ReplaceAllString(path, "$1")] = true
			sidecars[samplesOf.ReplaceAllString(path, ".xml")] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(paths), func(path string) bool { return sidecars[path] })
}
