// Package suggest guesses what a misspelt name was meant to be.
package suggest

import (
	"fmt"
	"slices"
	"strings"
)

// longestName keeps the quadratic edit distance away from huge inputs.
const longestName = 64

// Closest returns the known name nearest to word, if one is near enough to be a slip.
func Closest(word string, known []string) (string, bool) {
	if len(word) > longestName {
		return "", false
	}
	word = strings.ToLower(word)
	best, bestDistance := "", float64(max(1, len(word)/3)+1)
	for _, name := range known {
		lower := strings.ToLower(name)
		d := float64(editDistance(word, lower))
		if min(len(word), len(lower)) >= 3 && (strings.Contains(lower, word) || strings.Contains(word, lower)) {
			d = min(d, 1.5) // a part of a name is likelier than two slips, and less likely than one
		}
		if d < bestDistance {
			best, bestDistance = name, d
		}
	}
	return best, best != ""
}

// Hint ends an error message about word: it proposes a name, or else lists the known ones.
func Hint(word string, known []string) string {
	if name, ok := Closest(word, known); ok {
		return fmt.Sprintf("did you mean %q?", name)
	}
	if len(known) == 0 {
		return "remove it"
	}
	return "choose from " + strings.Join(slices.Compact(slices.Sorted(slices.Values(known))), ", ")
}

// editDistance counts insertions, deletions, replacements and swaps of neighbours.
func editDistance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			if i == 0 || j == 0 {
				d[i][j] = i + j
				continue
			}
			replace := d[i-1][j-1]
			if a[i-1] != b[j-1] {
				replace++
			}
			d[i][j] = min(replace, d[i-1][j]+1, d[i][j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				d[i][j] = min(d[i][j], d[i-2][j-2]+1)
			}
		}
	}
	return d[len(a)][len(b)]
}
