package units

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

var (
	countPattern = regexp.MustCompile(`(?i)^(.*\d\.?)\s*([kmgt]i?)?\s*(?:pts?|points?|sa|samples?|(?-i:S))?$`)
	powerOfTwo   = regexp.MustCompile(`^2\s*(?:\^|\*\*)\s*(\d{1,2})$`)
	// One comma could be a decimal one. Two cannot.
	thousands = regexp.MustCompile(`^\d{1,3}((,\d{3}){2,}|([ _'\x{a0}\x{202f}]\d{3})+)$`)
	nonDigit  = regexp.MustCompile(`\D`)
)

// maxCount is the largest whole number that a float64 tells from its neighbours.
const maxCount = 1 << 53

// ParseCount reads a whole number as people write counts: "1000", "1e6", "1M", "10 kpts", "256Ki" or "2^18".
// A count has no thousandths, so m means a million too.
func ParseCount(text string) (int64, error) {
	value, err := countValue(trim(text))
	switch {
	case err != nil:
		return 0, err
	case value != math.Trunc(value):
		return 0, fmt.Errorf("%.40q is not a whole number", text)
	case math.Abs(value) > maxCount:
		return 0, fmt.Errorf("%.40q is too large", text)
	}
	return int64(value), nil
}

func countValue(text string) (float64, error) {
	if match := powerOfTwo.FindStringSubmatch(text); match != nil {
		exponent, _ := strconv.Atoi(match[1]) // two digits parse
		return math.Ldexp(1, exponent), nil
	}
	notCount := fmt.Errorf(`%.40q is not a whole number: write one such as 20000, 1e6, "10k" or "1M"`, text)
	match := countPattern.FindStringSubmatch(text)
	if match == nil {
		return 0, notCount
	}
	digits := match[1]
	if thousands.MatchString(digits) {
		digits = nonDigit.ReplaceAllString(digits, "")
	}
	if numberPattern.FindString(digits) != digits {
		return 0, notCount
	}
	prefix, binary := strings.CutSuffix(strings.ToLower(match[2]), "i")
	step := map[string]int{"k": 1, "m": 2, "g": 3, "t": 4}[prefix]
	if binary {
		value, err := scaled(digits, 0)
		return math.Ldexp(value, 10*step), err
	}
	return scaled(digits, 3*step)
}
