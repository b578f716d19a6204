package mining

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"math"
	"math/bits"
	"os"
	"testing"

	"pgregory.net/rapid"
)

// TestMain fixes the seed of the property tests. Flags on the command line win.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

const testItems = 8

// bruteItemsets weighs every subset of the items, each held as a bit mask.
func bruteItemsets(transactions []Transaction, support int64, mode Mode) map[uint]int64 {
	var weights [1 << testItems]int64
	for set := range uint(len(weights)) {
		for _, t := range transactions {
			if set&^maskOf(t.Items) == 0 {
				weights[set] += t.Weight
			}
		}
	}
	want := map[uint]int64{}
	for set := uint(1); set < uint(len(weights)); set++ {
		keep := weights[set] >= support
		for bit := uint(1); bit < uint(len(weights)); bit <<= 1 {
			if larger := weights[set|bit]; set&bit == 0 {
				keep = keep && (mode != Closed || larger < weights[set]) && (mode != Maximal || larger < support)
			}
		}
		if keep {
			want[set] = weights[set]
		}
	}
	return want
}

func maskOf(items []int) (mask uint) {
	for _, item := range items {
		mask |= 1 << item
	}
	return mask
}

func TestItemsetsEqualBruteForce(t *testing.T) {
	transaction := rapid.Custom(func(t *rapid.T) Transaction {
		return Transaction{rapid.SliceOfN(rapid.IntRange(0, testItems-1), 0, 12).Draw(t, "items"), rapid.Int64Range(0, 5).Draw(t, "weight")}
	})
	rapid.Check(t, func(t *rapid.T) {
		transactions := rapid.SliceOfN(transaction, rapid.IntRange(0, 40).Draw(t, "least"), 60).Draw(t, "transactions")
		support := rapid.Int64Range(1, 30).Draw(t, "support")
		for _, mode := range []Mode{Maximal, Closed, All} {
			sets, err := Itemsets(transactions, support, mode)
			if err != nil {
				t.Fatal(err)
			}
			got := map[uint]int64{}
			for i, set := range sets {
				got[maskOf(set.Items)] = set.Weight
				if bits.OnesCount(maskOf(set.Items)) != len(set.Items) || i > 0 && set.Weight > sets[i-1].Weight {
					t.Fatalf("%s: set %d of %v repeats an item or is out of order", mode, i, sets)
				}
			}
			if want := bruteItemsets(transactions, support, mode); len(sets) != len(want) || !maps.Equal(got, want) {
				t.Fatalf("%s: got %v, want %v", mode, sets, want)
			}
		}
	})
}

func TestItemsetsRefusals(t *testing.T) {
	wide := Transaction{Weight: 1}
	for item := range 60 {
		wide.Items = append(wide.Items, item)
	}
	if sets, err := Itemsets([]Transaction{wide}, 1, Closed); err != nil || len(sets) != 1 {
		t.Errorf("one transaction gave %d closed sets and error %v", len(sets), err)
	}
	if !testing.Short() {
		if _, err := Itemsets([]Transaction{{wide.Items[:20], 1}}, 1, All); !errors.Is(err, ErrTooMany) {
			t.Errorf("a million subsets gave error %v", err)
		}
	}
	for name, bad := range map[string]func() ([]Itemset, error){
		"zero support":    func() ([]Itemset, error) { return Itemsets(nil, 0, All) },
		"residual":        func() ([]Itemset, error) { return Itemsets(nil, 1, Residual) },
		"negative weight": func() ([]Itemset, error) { return Itemsets([]Transaction{{nil, -1}}, 1, All) },
		"overflow":        func() ([]Itemset, error) { return Itemsets([]Transaction{{nil, math.MaxInt64}, wide}, 1, All) },
	} {
		if _, err := bad(); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func TestParseSupport(t *testing.T) {
	for text, want := range map[string]string{
		"1%": "1%", "0.01": "1%", " 7 % ": "7%", "0.07": "7%", "100%": "100%", "1e-5": "0.001%",
		"500": "500", "1": "1", "1e6": "1000000",
		"": "", "%": "", "0": "", "0%": "", "-1": "", "101%": "", "1.5": "", "NaN": "", "inf": "", "1%%": "", "many": "",
	} {
		s, err := ParseSupport(text)
		if (err != nil) != (want == "") || err == nil && s.String() != want {
			t.Errorf("ParseSupport(%q) = %v, %v; want %q", text, s, err, want)
		}
	}
}

func FuzzParseSupport(f *testing.F) {
	for _, seed := range []string{"1%", "0.01", "500", "1e-320%", "0x1p-2"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		s, err := ParseSupport(text)
		if err != nil {
			return
		}
		if err := (Config{Support: s}).Validate(); err != nil || s == (Support{}) {
			t.Fatalf("%q gave %#v: %v", text, s, err)
		}
		if _, err := ParseSupport(fmt.Sprint(s)); err != nil {
			t.Fatalf("%q does not read back: %v", text, err)
		}
	})
}
