package text

import (
	"fmt"
	"strings"
)

// DidYouMean returns "; did you mean x?" for the known name that is closest to a wrong one, or "" if none is close.
func DidYouMean(wrong string, known []string) string {
	wrong = strings.ToLower(wrong)
	best, least := "", max(2, len(wrong)/3)+1
	for _, name := range known {
		distance := editDistance(wrong, strings.ToLower(name))
		const shortestPart = 4
		if len(wrong) >= shortestPart && strings.Contains(name, wrong) {
			distance = min(distance, 2)
		}
		if distance < least && distance < len(name) {
			best, least = name, distance
		}
	}
	if best == "" {
		return ""
	}
	return "; did you mean " + best + "?"
}

// NotOneOf returns the error for a value that is not among the known ones.
func NotOneOf(wrong string, known []string) error {
	return fmt.Errorf("%q is not one of %s%s", wrong, strings.Join(known, ", "), DidYouMean(wrong, known))
}

// editDistance is Levenshtein's, in bytes.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			replace := diagonal
			if a[i] != b[j] {
				replace++
			}
			diagonal = row[j+1]
			row[j+1] = min(replace, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
