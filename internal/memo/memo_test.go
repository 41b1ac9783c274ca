package memo

import (
	"strconv"
	"testing"
)

func TestATableIsBoundedAndNeverWrong(t *testing.T) {
	var table Table[int]
	table.Put(0, 1)
	if key := Key(0).And(Of("a")); key != 0 {
		t.Errorf("the zero key has become %d", key)
	}
	for n := 1; n <= 3*limit; n++ {
		key := Of(strconv.Itoa(n))
		if table.Get(key) != 0 || table.Get(0) != 0 {
			t.Fatalf("%d or the zero key is known before it is put", n)
		}
		table.Put(key, n)
		if first := (n-1)/limit*limit + 1; table.Get(key) != n || table.Get(Of(strconv.Itoa(first))) != first {
			t.Fatalf("%d or %d is forgotten", n, first)
		}
	}
	if len(table.slots) != 2*limit {
		t.Errorf("%d slots", len(table.slots))
	}
}

func TestKeysTellValuesApart(t *testing.T) {
	words, seen := []string{"", "a", "b", "ab", "0"}, map[Key]bool{0: true}
	for _, a := range words {
		for _, b := range words {
			for _, c := range words {
				for number := range Key(600) {
					key := Of(a).And(Of(b)).And(number).And(Of(c))
					if seen[key] {
						t.Fatalf("%q %q %d %q has the key of others", a, b, number, c)
					}
					seen[key] = true
				}
			}
		}
	}
}
