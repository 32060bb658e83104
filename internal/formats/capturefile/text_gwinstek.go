package capturefile

import (
	"regexp"
	"slices"

	"acqd/internal/config/textfile"
)

// GW Instek writes rows of settings, with the key again before each channel's value, and then a row "Waveform Data".
// In the mode Detail, a time and a voltage follow for each channel. In the mode Fast there are only codes.
var (
	gwInstekSetting = regexp.MustCompile(`(?i)^[\s"]*(?:Memory\sLength|Sampling\sPeriod)[" ]*([,;\t|])[" ]*\d`)
	gwInstekEnd     = regexp.MustCompile(`(?i)^[\s"]*Waveform\sData[" ]*([,;\t|]|$)`)
)

// gwInstekCodes is the codes in one division.
const gwInstekCodes = 25

// findGWInstek returns nil for another layout.
func findGWInstek(lines []line) *preview {
	matching := func(pattern *regexp.Regexp) func(line) bool {
		return func(l line) bool { return pattern.MatchString(textfile.Fold(l.text)) }
	}
	const mostSettings = 60
	end := slices.IndexFunc(lines[:min(len(lines), mostSettings)], matching(gwInstekEnd))
	at := slices.IndexFunc(lines[:max(end, 0)], matching(gwInstekSetting))
	if at < 0 {
		return nil
	}
	p := &preview{
		format: gwInstekCSV, separator: gwInstekSetting.FindStringSubmatch(textfile.Fold(lines[at].text))[1][0],
	}
	p.known = &header{settings: p.split(lines[:end])}
	p.rows = p.split(lines[end+1:])
	return p
}

// gwInstekScaling returns the scale of codes, if the file holds codes.
func gwInstekScaling(h header, perDivision float64) scaling {
	mode, _ := h.ofChannel(0, 1, "mode")
	if textfile.Key(mode) == "detail" {
		return scaling{perDivision: perDivision}
	}
	return scaling{perCode: perDivision / gwInstekCodes}
}
