package text

import (
	"fmt"
	"math"
	"strings"
)

// DidYouMean returns "; did you mean x?" for the known name that is closest to a wrong one, or "" if none is close.
func DidYouMean(wrong string, known []string) string {
	best, least := "", math.MaxInt
	for _, name := range known {
		if distance, isClose := Distance(wrong, name); isClose && distance < least {
			best, least = name, distance
		}
	}
	if best == "" {
		return ""
	}
	return "; did you mean " + best + "?"
}

// Distance says how far name is from what someone has typed, and whether that is close enough to be what they meant.
func Distance(typed, name string) (distance int, isClose bool) {
	const shortestPart, ofAPart = 4, 2
	typed, name = strings.ToLower(typed), strings.ToLower(name)
	most := max(2, len(typed)/3)
	distance = math.MaxInt
	if max(len(typed)-len(name), len(name)-len(typed)) <= most {
		distance = editDistance(typed, name)
	}
	if len(typed) >= shortestPart && strings.Contains(name, typed) || strings.HasPrefix(name, typed+"@") {
		distance = min(distance, ofAPart)
	}
	return distance, distance <= most && distance < len(name)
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
