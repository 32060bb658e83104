package dac

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// Firmware says much that answers nothing: prompts, debug lines, and a banner when it starts. Only the banner
// matters, since a board that has restarted may have lost its outputs. This file tells them apart.

var (
	colours = regexp.MustCompile(`\x1b\[[0-9;?]*[A-Za-z]`)
	// plainPrompt cannot be part of a sentence. loosePrompt can: "cmd: 24" looks just like "temperature: 24".
	plainPrompt = regexp.MustCompile(`^(?:[\w.:/()\[\]@~ -]{0,32}[>$]+\s*)+`)
	loosePrompt = regexp.MustCompile(`^[\w./()\[\]@~ -]{0,32}[>$#%:?*=]+\s*`)

	bootWords = regexp.MustCompile(`(?i)\b((re)?start|(re)?boot|reset|rst\b|ready|init|power(ed|ing)?\W?(on|up)|brown|welcome|hello|` +
		`version|firmware|fw\b|setup|watchdog|wdt|v\d+\.\d|rev\b|online|up$|\d+\W?channels?\b)`)
	errorWords = regexp.MustCompile(`(?i)^(\W*(err|nak|nack|not ok|invalid|unknown|bad|fail)|\?+$)`)
	logWords   = regexp.MustCompile(`(?i)\b(debug|dbg|log|info|warn|warning|trace|temp|temperature|heartbeat|alive|tick|` +
		`uptime|status)\b`)
	debugWords = regexp.MustCompile(`(?i)\b(debug|dbg|trace)\b`)
	logLine    = regexp.MustCompile(`^(#|//|\w+ ?= ?-?\d)|` + logWords.String())
)

// moment is when a line was heard. The less likely a debug line is then, the less it takes to suggest a restart.
type moment int

const (
	midAnswer moment = iota // between a request and its answer, so the board was running
	idle                    // between an answer and the next request
	opening                 // after opening the port of a board that cannot be asked whether it is ready
)

// chatter knows what one firmware's unasked lines mean.
type chatter struct {
	prompt      string
	banner      *template
	identity    *template // the answer to hello, which many boards also print as they start
	ignore      []*template
	heardAtBoot []string
}

// bare returns a line without the prompt that stands before it.
func (c *chatter) bare(line string) string {
	if c.prompt == "" {
		return plainPrompt.ReplaceAllString(line, "")
	}
	for strings.HasPrefix(line, c.prompt) {
		line = strings.TrimSpace(line[len(c.prompt):])
	}
	return line
}

// readings returns what the firmware may have meant by a line: all of it, or what follows a prompt.
func (c *chatter) readings(line string) []string {
	if c.prompt != "" || errorWords.MatchString(line) {
		return []string{line, c.bare(line)}
	}
	return []string{line, c.bare(line), loosePrompt.ReplaceAllString(line, "")}
}

func (c *chatter) isPrompt(text string) bool { return slices.Contains(c.readings(text), "") }

func (c *chatter) says(t *template, line string) bool {
	return t.source != "" && slices.ContainsFunc(c.readings(line), t.pattern.MatchString)
}

func (c *chatter) ignores(line string) bool {
	return c.bare(line) == "" || slices.ContainsFunc(c.ignore, func(t *template) bool { return c.says(t, line) })
}

// bannerIsDistinct reports whether the banner is known, and cannot pass for the answer to hello.
func (c *chatter) bannerIsDistinct() bool {
	return c.banner.source != "" && !c.says(c.identity, c.banner.source) && !c.says(c.banner, c.identity.source)
}

// suggestsRestart judges a line that answers nothing. In doubt it says yes: that stops a run, and a wrong no could
// hurt the chip.
func (c *chatter) suggestsRestart(line string, when moment) bool {
	switch {
	case c.ignores(line):
		return false
	case c.banner.source != "":
		return c.says(c.banner, line) || garbled(line)
	case when == opening, c.says(c.identity, line), slices.Contains(c.heardAtBoot, c.bare(line)):
		return true
	case when == midAnswer && debugWords.MatchString(line):
		return false
	case bootWords.MatchString(c.bare(line)):
		return true
	case slices.ContainsFunc(c.readings(line), logLine.MatchString):
		return false
	}
	return when == idle || garbled(line)
}

// noteBoot remembers a line that the board printed as it started, unless it would print it at any time.
func (c *chatter) noteBoot(line string) {
	line = c.bare(line)
	if len(c.heardAtBoot) < maxChatter && !logWords.MatchString(line) && !slices.Contains(c.heardAtBoot, line) {
		c.heardAtBoot = append(c.heardAtBoot, line)
	}
}

// garbled reports bytes that are no text, as a UART makes when its board starts.
func garbled(line string) bool {
	return strings.ContainsFunc(line, func(r rune) bool {
		return r == unicode.ReplacementChar || unicode.IsControl(r) && r != '\t'
	})
}

func tidyLine(raw []byte) string { return strings.TrimSpace(colours.ReplaceAllString(string(raw), "")) }
