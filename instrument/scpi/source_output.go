package scpi

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// OutputConfig says how one output of a Supply is set and read. A preset fills in Set and Query, and adds its checks.
type OutputConfig struct {
	Channel int    // from 1; 0 to take it from the commands
	Select  string // a command to send before the others, such as "INST:NSEL 2"
	Set     string // one command, such as "SOUR1:VOLT {volts}"
	Query   string // one query that gives the voltage, such as "SOUR1:VOLT?"
	Field   int    // of its answer, as in a Query
	Checks  []StateCheck
}

var (
	channelInSet    = regexp.MustCompile(`(?i)SOUR(?:CE)?(\d{1,3})|\(@(\d{1,3})\)|smu([ab])\.`)
	channelInSelect = regexp.MustCompile(`(\d{1,3})\D*$`)
)

func (c OutputConfig) namedChannel() int {
	digits := ""
	if match := channelInSet.FindStringSubmatch(strings.ToLower(c.Set)); match != nil {
		digits = match[1] + match[2] + strings.NewReplacer("a", "1", "b", "2").Replace(match[3])
	} else if match := channelInSelect.FindStringSubmatch(c.Select); match != nil {
		digits = match[1]
	}
	number, _ := strconv.Atoi(digits) // 0 if there are none
	return number
}

// Number returns which of the instrument's outputs this is, from 1.
func (c OutputConfig) Number() int { return cmp.Or(c.Channel, c.namedChannel(), 1) }

// Check refuses commands that could do more than they say, or that would check another output than they set.
func (c OutputConfig) Check() error {
	err := plainCommands(c.Select)
	if c.Set != "" {
		err = cmp.Or(err, checkSet(c.Set))
	}
	if c.Query != "" {
		err = cmp.Or(err, onlyAsks(c.Query))
	}
	for _, check := range c.Checks {
		err = cmp.Or(err, check.check())
	}
	switch named := c.namedChannel(); {
	case err != nil:
		return err
	case strings.ContainsAny(c.Select, "{}?"):
		return fmt.Errorf(`%.60q does not select a channel: write a command such as "INST:NSEL 2"`, c.Select)
	case c.Channel < 0:
		return errors.New("a source's channels count from 1")
	case c.Channel != 0 && named != 0 && named != c.Channel:
		return fmt.Errorf("its commands are for channel %d, not %d: correct one", named, c.Channel)
	}
	return nil
}

func checkSet(set string) error {
	if err := plainCommands(set); err != nil {
		return err
	}
	before, after, found := strings.Cut(set, voltsField)
	if !found || strings.TrimSpace(before) == "" || strings.ContainsAny(before+after, "{}?") {
		return fmt.Errorf(`%.60q does not set a voltage: write a command that holds %s once, such as "SOUR:VOLT %[2]s"`,
			set, voltsField)
	}
	// Text that touches the number would change its value, as a digit or a unit does.
	clearBefore := strings.ContainsAny(before[len(before)-1:], " ,=(")
	clearAfter := after == "" || strings.ContainsAny(after[:1], ",)") || strings.HasPrefix(after, " (")
	if !clearBefore || !clearAfter {
		return fmt.Errorf("%.60q could change the number: put a space or comma before %s, and no unit after it",
			set, voltsField)
	}
	return nil
}

func setCommand(set string, volts float64) string {
	return strings.Replace(set, voltsField, strconv.FormatFloat(volts, 'f', 9, 64), 1)
}
