package scpi

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Concern is what a StateCheck is about.
type Concern string

// The concerns. An output that fails a check of its Mode must not be set at all. After the others it may be parked.
const (
	Mode       Concern = "mode"       // it gives a steady voltage, and not a current or a sweep
	Switch     Concern = "output"     // it is switched on
	Compliance Concern = "compliance" // its current limit is not holding the voltage down
)

// StateCheck is a query, with the answer that it must give if an output's voltage is to reach the chip.
type StateCheck struct {
	Concern Concern
	Query   string
	Field   int // as in a Query
	// Answers are all right. Case and quotes do not matter, numbers count by value, and ON is 1.
	Answers []string

	clear  uint64 // in place of Answers: the bits of a register that must be clear
	preset bool
}

func (c StateCheck) check() error {
	if len(c.Answers) == 0 || slices.Contains(c.Answers, "") {
		return fmt.Errorf("give the answer that %.60q must have", c.Query)
	}
	return onlyAsks(c.Query)
}

// onlyAsks refuses a source's query that could set something.
func onlyAsks(query string) error {
	header, _, _ := strings.Cut(strings.TrimSpace(query), " ")
	prints := strings.HasPrefix(header, "print(") && strings.HasSuffix(query, ")") && !strings.Contains(query, "=")
	if !strings.Contains(header, "?") && !prints || strings.ContainsAny(query, "{}") {
		return fmt.Errorf(`%.60q is not a query: write one such as "SOUR:VOLT?" or "print(smua.source.levelv)"`, query)
	}
	return plainCommands(query)
}

// measuring matches a query that measures, and does not just tell a setting. With the output off it gives no set
// voltage, and on many sources it switches the output on.
var measuring = regexp.MustCompile(`(?i)^\s*:?(MEAS|READ|FETC)|\.measure\.`)

// canonical gives one spelling to answers that mean the same.
func canonical(answer string) string {
	word := strings.ToUpper(strings.Trim(answer, `"' `))
	switch word {
	case "ON", "TRUE":
		return "1"
	case "OFF", "FALSE":
		return "0"
	}
	if number, err := strconv.ParseFloat(word, 64); err == nil {
		return strconv.FormatFloat(number+0, 'f', -1, 64)
	}
	return word
}

func (c StateCheck) passes(answer string) bool {
	if c.Field > 0 {
		answer, _ = fieldOf(answer, c.Field) // a field that is missing is empty, and fails
	}
	if header, value, found := strings.Cut(answer, " "); found && strings.HasPrefix(header, ":") {
		answer = value
	}
	answer = canonical(answer)
	if c.clear != 0 {
		bits, err := strconv.ParseUint(answer, 10, 32)
		return err == nil && bits&c.clear == 0
	}
	return slices.ContainsFunc(c.Answers, func(right string) bool { return canonical(right) == answer })
}

// StateError is an output that failed a StateCheck.
type StateError struct {
	Check  StateCheck
	Answer string
}

func (e *StateError) Error() string {
	evidence := fmt.Sprintf("%s gives %.60q", e.Check.Query, e.Answer)
	switch {
	case e.Check.Concern == Switch:
		return "its output is switched off (" + evidence + "): park, and then switch it on"
	case e.Check.Concern == Compliance:
		return "it is in compliance (" + evidence + "): look for a short or a leak, or raise its current limit"
	case e.Check.preset:
		return "it is not giving a steady voltage (" + evidence + "): put it in voltage mode, at 0 V"
	}
	return fmt.Sprintf("%s, not %.60q: set the source up, or correct the check", evidence, e.Check.Answers[0])
}
