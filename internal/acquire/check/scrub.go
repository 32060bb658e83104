package check

import (
	"encoding/hex"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"acqd/internal/bench"
)

const removed = "<removed>"

// anyAddress matches what the bench file does not name: another instrument's resource string, what a host's name
// resolves to, this machine's own address, a hardware address, and the paths of files.
var anyAddress = regexp.MustCompile(`\b(TCPIP|USB|VICP)\d*::[^\s)]+` +
	`|\b(\d{1,3}\.){3}\d{1,3}(:\d+)?\b|\[[0-9A-Fa-f]*:[0-9A-Fa-f:.]*(%\w+)?\](:\d+)?` +
	`|\b([0-9A-Fa-f]{2}[:-]){5}[0-9A-Fa-f]{2}\b|(\B/|\b[A-Za-z]:\\)[\w.-]+([/\\][\w.-]+)+`)

// scrubber removes what would tell where an instrument is, or whose.
type scrubber struct {
	named    *regexp.Regexp // what the bench file and the identities give away
	serials  []string
	firmware string // the versions, which can look like an address
}

// newScrubber is given the instruments' answers to *IDN?, and the path of the transcript.
func newScrubber(config *bench.Config, identities []string, wire string) scrubber {
	var s scrubber
	for _, identity := range identities {
		if fields := strings.SplitN(identity, ",", 4); len(fields) == 4 {
			s.serials = append(s.serials, strings.TrimSpace(fields[2]))
			s.firmware += fields[3] + " "
		}
	}
	s.serials = slices.DeleteFunc(s.serials, tooShort)
	host, _ := os.Hostname() // without a name there is none to remove
	private := slices.Concat(addressesOf(config), s.serials, []string{host, config.Source.Path, filepath.Dir(wire)})
	patterns := []string{`\x00`}
	for _, text := range slices.DeleteFunc(private, tooShort) {
		patterns = append(patterns, `\b`+regexp.QuoteMeta(strings.TrimLeft(text, "/["))+`\b`)
	}
	s.named = regexp.MustCompile(strings.Join(patterns, "|"))
	return s
}

// tooShort is for what would match all over the traffic, such as a serial number of 0.
func tooShort(text string) bool { return len(text) <= 2 }

// addressesOf returns the ports and resources of a bench, followed by the hosts within those.
func addressesOf(config *bench.Config) (addresses []string) {
	if config.Scope != nil {
		addresses = append(addresses, config.Scope.Resource)
	}
	for _, source := range config.VoltageSources {
		addresses = append(addresses, source.Resource)
	}
	for _, meter := range config.Meters {
		addresses = append(addresses, meter.Resource)
	}
	for _, converter := range config.DACs {
		addresses = append(addresses, converter.Port)
	}
	for _, address := range slices.Clone(addresses) {
		if _, rest, isResource := strings.Cut(address, "::"); isResource {
			host, _, _ := strings.Cut(strings.ReplaceAll(rest, ",", "::"), "::")
			addresses = append(addresses, host)
		}
	}
	return addresses
}

func (s scrubber) text(text string) string {
	text = s.named.ReplaceAllString(text, removed)
	return anyAddress.ReplaceAllStringFunc(text, func(found string) string {
		if strings.Contains(s.firmware, found) {
			return found
		}
		return removed
	})
}

// hex blanks the serial numbers in a binary descriptor, and keeps its length.
func (s scrubber) hex(digits string) string {
	for _, serial := range s.serials {
		digits = strings.ReplaceAll(digits, hex.EncodeToString([]byte(serial)), strings.Repeat("2a", len(serial)))
	}
	return digits
}

func (b *BugReport) scrub(s scrubber) {
	b.Identity = s.text(b.Identity)
	for query, answer := range b.Settings {
		b.Settings[query] = s.text(answer)
	}
	for _, texts := range [][]string{b.Errors, b.Notes} {
		for i, text := range texts {
			texts[i] = s.text(text)
		}
	}
	for i := range b.Transcript {
		line := &b.Transcript[i]
		line.Text = s.text(line.Text)
		line.Error = s.text(line.Error)
		line.Hex = s.hex(line.Hex)
	}
}
