package capturefile

import (
	"regexp"
	"strings"

	"acqd/internal/config/textfile"
)

// Rohde & Schwarz's RTO, RTE and RTP save bare numbers as NAME.Wfm.csv, and their settings in a sidecar:
// NAME.csv with lines of "Key:value:", or XML.
var (
	sidecarElement = regexp.MustCompile(`<[^<>]*\bName="(\w+)"[^<>]*>`)
	sidecarValue   = regexp.MustCompile(`\bValue="([^"]*)"`)
	sidecarLine    = regexp.MustCompile(`(?m)^(\w+):(.*?):?$`)
	sidecarMark    = regexp.MustCompile(`(?m)^(Signal)?Resolution:[\d.eE+-]+:|Name="(Signal)?Resolution"`)
)

const maxSidecar = 16 << 20

func parseSidecar(text string) map[string]string {
	settings := map[string]string{}
	for _, match := range sidecarElement.FindAllStringSubmatch(text, -1) {
		if value := sidecarValue.FindStringSubmatch(match[0]); value != nil {
			settings[match[1]] = value[1]
		}
	}
	for _, match := range sidecarLine.FindAllStringSubmatch(text, -1) {
		settings[match[1]] = match[2]
	}
	return settings
}

// sidecarHeader puts a sidecar's settings as the layouts with a header of their own do.
func sidecarHeader(settings map[string]string) (lines []line) {
	add := func(applies bool, key string, values ...string) {
		if applies {
			lines = append(lines, line{cells: append([]string{key}, values...)})
		}
	}
	holds := func(key, word string) bool { return strings.Contains(strings.ToLower(settings[key]), word) }
	// Of two settings with one key, the first counts.
	for _, key := range []string{"SignalResolution", "Resolution"} {
		add(settings[key] != "", "Sample Interval", settings[key])
	}
	if acquisitions := settings["NumberOfAcquisitions"]; settingNumber(acquisitions, "") > 1 {
		add(true, "Segments", acquisitions)
		add(true, "Record Length", settings["RecordLength"])
	}
	add(holds("TraceType", "envelope"), "Point Format", "ENV")
	add(holds("TraceType", "average"), "Acquisition Mode", "average")
	add(holds("SignalFormat", "int"), "Waveform Type", "codes")
	add(holds("SourceType", "spectrum"), "Horizontal Units", hertz)
	units := strings.Split(settings["MultiChannelViewUnit"], ":")
	if holds("MultiChannelExport", "on") && !holds("MultiChannelExport", "off") {
		var exported []string
		// Each list begins with its length.
		for i, state := range strings.Split(settings["MultiChannelExportState"], ":") {
			if i > 0 && i < len(units) && strings.EqualFold(state, "on") {
				exported = append(exported, units[i])
			}
		}
		add(exported != nil, "Vertical Units", exported...)
	}
	add(settings["BaseUnit"] != "", "Vertical Units", strings.TrimPrefix(settings["BaseUnit"], "eRS_UNIT_LEVEL_"))
	return lines
}

// readSidecar adds the settings of a NAME.Wfm.csv to its header. Without them, the times or the user give the interval.
func (t *table) readSidecar(h *header) {
	path, suffix := t.file.path, len(".wfm.csv")
	if len(path) < suffix || !strings.EqualFold(path[len(path)-suffix:], ".wfm.csv") {
		return
	}
	t.file.Format = rohdeCSV
	for _, extension := range []string{path[len(path)-len(".csv"):], ".xml", ".bin"} {
		if text, err := textfile.Read(path[:len(path)-suffix]+extension, maxSidecar); err == nil &&
			sidecarMark.Match(text) {
			h.settings = append(h.settings, sidecarHeader(parseSidecar(string(text)))...)
			return
		}
	}
}
