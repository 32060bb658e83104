package tomlfile

import (
	"bytes"
	"regexp"

	"github.com/pelletier/go-toml/v2/unstable"
)

// slips are what word processors, web pages and habits from other languages leave in a file.
// Each has one possible meaning. A comma between digits is taken only as a key's whole value, since in a list it
// separates two numbers.
var slips = []struct {
	pattern *regexp.Regexp
	mended  func(match [][]byte) []byte
}{
	{regexp.MustCompile("(?m)^[ \t]*```.*$"), func([][]byte) []byte { return nil }},
	{regexp.MustCompile(`[\x{2000}-\x{200b}\x{202f}\x{3000}]`), func([][]byte) []byte { return []byte(" ") }},
	{regexp.MustCompile(`([=\[,][ \t]*)[“„”]([^“„”"\n]*)[“”]`), func(m [][]byte) []byte {
		return quoted(m[1], m[2], nil)
	}},
	// The closing single quote is also the apostrophe, so it closes only where a value ends.
	{regexp.MustCompile(`(?m)([=\[,][ \t]*)[‘‚’]([^‘‚"\n]*?)[‘’]([ \t]*(?:[,}\]#]|$))`), func(m [][]byte) []byte {
		return quoted(m[1], m[2], m[3])
	}},
	{regexp.MustCompile(`(?m)(=[ \t]*)(True|TRUE|False|FALSE)([ \t]*(?:[,}#]|$))`), func(m [][]byte) []byte {
		return bytes.Join([][]byte{m[1], bytes.ToLower(m[2]), m[3]}, nil)
	}},
	{regexp.MustCompile(`(?m)(=[ \t]*)([+-]?\d+,\d+(?:[eE][+-]?\d+)?)([ \t]*(?:[}#]|$|,[ \t]*[A-Za-z_]))`),
		func(m [][]byte) []byte { return quoted(m[1], m[2], m[3]) }},
}

func quoted(before, text, after []byte) []byte {
	return bytes.Join([][]byte{before, text, after}, []byte(`"`))
}

// mend corrects slips, and keeps the lines where they are. It changes nothing but no-break spaces in a file that is
// valid as it stands.
func mend(data []byte) []byte {
	data = bytes.ReplaceAll(data, []byte("\u00a0"), []byte(" "))
	var parser unstable.Parser
	for parser.Reset(data); parser.NextExpression(); {
	}
	if parser.Error() == nil {
		return data
	}
	for _, slip := range slips {
		for range 2 { // neighbouring matches overlap
			data = slip.pattern.ReplaceAllFunc(data, func(text []byte) []byte {
				return slip.mended(slip.pattern.FindSubmatch(text))
			})
		}
	}
	return data
}
