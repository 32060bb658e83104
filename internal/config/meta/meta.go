// Package meta reads the labels that users give their runs, such as sample = "A3": from the [meta] table of a bench
// file or a plan, and from the command line. A key is in lower case, and a value is any text.
package meta

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"os/user"
	"path"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"acqd/internal/config/tomlfile"
	"acqd/internal/invalid"
)

// OperatorKey is the label that says who took a run.
const OperatorKey = "operator"

// Limits on the labels from any one place.
const (
	maxLabels = 200
	maxKey    = 64   // characters
	maxValue  = 2000 // characters
)

// Read returns the labels of a [meta] table, or nil if there are none. The table's file keeps any problem.
func Read(table *tomlfile.Value) map[string]string {
	values := table.Table().Rest()
	if len(values) == 0 {
		return nil
	}
	if len(values) > maxLabels {
		table.Failf("%w", errTooMany)
		return nil
	}
	labels := map[string]string{}
	for _, value := range values {
		text := value.Literal()
		if err := checkLabel(value.Key(), text); err != nil {
			value.Failf("%w", err)
		}
		labels[value.Key()] = text
	}
	return labels
}

// Parse reads arguments such as sample=A3. It returns nil if there are none.
func Parse(arguments []string) (map[string]string, error) {
	if len(arguments) == 0 {
		return nil, nil
	}
	labels := map[string]string{}
	for _, argument := range arguments {
		key, value, found := strings.Cut(argument, "=")
		if !found {
			return nil, invalid.Errorf("%.80q has no value: write KEY=VALUE, as in sample=A3", argument)
		}
		key = strings.ToLower(strings.TrimSpace(key))
		if _, twice := labels[key]; twice {
			return nil, invalid.Errorf("%.80q is given twice: give each key once", key)
		}
		labels[key] = strings.TrimSpace(value)
	}
	return labels, Check(labels)
}

var errTooMany = fmt.Errorf("there are over %d labels: put the rest in a note", maxLabels)

// Check holds labels from elsewhere, such as a request to the daemon, to the rules of Read and Parse.
func Check(labels map[string]string) error {
	if len(labels) > maxLabels {
		return invalid.Mark(errTooMany)
	}
	for _, key := range slices.Sorted(maps.Keys(labels)) {
		if err := checkLabel(key, labels[key]); err != nil {
			return invalid.Errorf("label %.80q: %w", key, err)
		}
	}
	return nil
}

func checkLabel(key, value string) error {
	unfit := func(r rune) bool {
		return r != unicode.ToLower(r) ||
			!(unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune("_-. ", r))
	}
	switch {
	case strings.TrimSpace(key) == "" || utf8.RuneCountInString(key) > maxKey || strings.ContainsFunc(key, unfit):
		return fmt.Errorf("a key has 1 to %d lower-case letters, digits, spaces, dots, _ and -, as in sample_id",
			maxKey)
	case !utf8.ValidString(value):
		return fmt.Errorf("%.40q is not UTF-8 text: type it again", value)
	case utf8.RuneCountInString(value) > maxValue:
		return fmt.Errorf("the value has over %d characters: put long text in a note", maxValue)
	}
	return nil
}

// Merge returns the labels of a new run. Each set overrides those before it, so give the bench file's, the plan's and
// the command line's in that order. The operator is the given one, unless a set names another.
func Merge(operator string, sets ...map[string]string) map[string]string {
	labels := map[string]string{}
	if operator != "" {
		labels[OperatorKey] = operator
	}
	for _, set := range sets {
		maps.Copy(labels, set)
	}
	return labels
}

// Operator returns who is at work: $ACQD_OPERATOR, or else the user's login name. It is empty if neither is known.
func Operator() string {
	login := cmp.Or(os.Getenv("USER"), os.Getenv("USERNAME"))
	if current, err := user.Current(); err == nil {
		login = path.Base(strings.ReplaceAll(current.Username, `\`, "/")) // Windows puts the domain first
	}
	return cmp.Or(strings.TrimSpace(os.Getenv("ACQD_OPERATOR")), login)
}
