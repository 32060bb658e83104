package textfile

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// Decimal is a decimal mark, '.' or ','. Zero means that it is not known. It can be a flag's value.
type Decimal byte

func (d *Decimal) Type() string { return "mark" }

func (d *Decimal) String() string { return map[Decimal]string{'.': "point", ',': "comma"}[*d] }

// Set chooses the mark by its name, or by itself.
func (d *Decimal) Set(name string) error {
	*d = map[string]Decimal{"point": '.', "dot": '.', ".": '.', "comma": ',', ",": ','}[strings.ToLower(name)]
	if *d == 0 {
		return errors.New("give point or comma")
	}
	return nil
}

// Number is a cell that begins with a number, in parts.
type Number struct {
	Digits   string // with the sign, and with any marks as written
	Exponent string // such as "e-3"
	Unit     string // whatever follows
}

// groupSpaces lie between thousands. A plain space does not count: it could as well separate two numbers.
var groupSpaces = regexp.MustCompile(`(\d)[\x{a0}\x{202f}\x{2009}'’](\d{3})`)

// CutNumber takes a trimmed cell apart, and reports whether it begins with a number.
func CutNumber(cell string) (Number, bool) {
	if strings.ContainsAny(cell, "\u00a0\u202f\u2009'’") {
		for range 2 { // neighbouring matches overlap
			cell = groupSpaces.ReplaceAllString(cell, "$1$2")
		}
	}
	cell = Fold(cell)
	run := func(from int, of string) int { return len(cell) - len(strings.TrimLeft(cell[from:], of)) }
	signed := func(from int) int { return min(run(from, "+-"), from+1) }
	end := run(signed(0), "0123456789.,")
	if !strings.ContainsAny(cell[:end], "0123456789") || cell[end-1] == ',' {
		return Number{}, false
	}
	last := end
	if end < len(cell) && cell[end]|0x20 == 'e' {
		if from := signed(end + 1); run(from, "0123456789") > from {
			last = run(from, "0123456789")
		}
	}
	return Number{cell[:end], cell[end:last], strings.TrimSpace(cell[last:])}, true
}

// grouped reports whether digits could be a whole number with mark between its thousands.
func grouped(digits string, mark byte) bool {
	groups := strings.Split(strings.TrimLeft(digits, "+-"), string(mark))
	for i, group := range groups {
		if i == 0 && (group == "" || len(group) > 3 || group[0] == '0') || i > 0 && len(group) != 3 ||
			strings.ContainsAny(group, ".,") {
			return false
		}
	}
	return len(groups) > 1
}

// Mark returns the last mark in the number, if any, and whether that can only be a decimal one: the mark in 1,234 need
// not be.
func (n Number) Mark() (mark Decimal, certain bool) {
	at := strings.LastIndexAny(n.Digits, ".,")
	if at < 0 {
		return 0, false
	}
	return Decimal(n.Digits[at]), n.Exponent != "" || !grouped(n.Digits, n.Digits[at])
}

// Notation is how one file writes numbers.
type Notation struct {
	Stated         Decimal // by the user
	points, commas int     // numbers seen whose mark is certain
}

// Observe learns from one of the file's numbers.
func (n *Notation) Observe(number Number) {
	switch mark, certain := number.Mark(); {
	case certain && mark == '.':
		n.points++
	case certain:
		n.commas++
	}
}

// Mark returns the file's decimal mark, as far as it is known.
func (n Notation) Mark() Decimal {
	switch {
	case n.Stated != 0:
		return n.Stated
	case n.commas > n.points:
		return ','
	case n.points > 0:
		return '.'
	}
	return 0
}

// Plain returns the number without its unit, with a decimal point and no marks between thousands.
func (n Notation) Plain(number Number) (string, error) {
	digits := number.Digits
	mark, certain := number.Mark()
	at := strings.LastIndexAny(digits, ".,")
	switch {
	case mark == 0:
		return digits + number.Exponent, nil
	case !certain && (n.Stated != 0 && n.Stated != mark || strings.Count(digits, string(mark)) > 1):
		return strings.ReplaceAll(digits, string(mark), ""), nil
	case !certain && n.Mark() != mark && (mark == ',' || n.Mark() != 0):
		return "", fmt.Errorf("the mark in %.40q could set off decimals or thousands: name the decimal mark with --decimal point or --decimal comma", digits)
	}
	whole := digits[:at]
	if other := '.' + ',' - byte(mark); grouped(whole, other) {
		whole = strings.ReplaceAll(whole, string(other), "")
	}
	if strings.ContainsAny(whole, ".,") {
		return "", fmt.Errorf("%.40q is not a number: correct it", digits)
	}
	return whole + "." + digits[at+1:] + number.Exponent, nil
}
