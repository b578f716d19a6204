package mining

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/flowsift/flowsift/flow"
)

// A Mode says which of the frequent sets are reported.
type Mode uint8

const (
	// Maximal sets have no frequent superset.
	Maximal Mode = iota
	// Closed sets have no superset of the same weight.
	Closed
	// All reports every frequent set.
	All
	// Residual reports, from specific to general, the closed clusters that are
	// frequent in the traffic that no earlier one has explained.
	Residual
)

var modeNames = [...]string{"maximal", "closed", "all", "residual"}

// ParseMode reads "maximal", "closed", "all" or "residual".
func ParseMode(s string) (Mode, error) {
	for m, name := range modeNames {
		if strings.EqualFold(s, name) {
			return Mode(m), nil
		}
	}
	return 0, fmt.Errorf("unknown mode %q; use maximal, closed, all or residual", s)
}

func (m Mode) String() string {
	if int(m) >= len(modeNames) {
		return fmt.Sprintf("Mode(%d)", m)
	}
	return modeNames[m]
}

// A Support is the least weight that counts as frequent: a Share of the total,
// from 0 to 1, or a Count of flows, packets or bytes. Set one of the two.
type Support struct{ Share, Count float64 }

// ParseSupport reads a percentage ("1%"), a fraction below 1 ("0.01") or a
// whole count ("500"). A bare "1" is a count; all traffic is "100%".
func ParseSupport(s string) (Support, error) {
	number, percent := strings.CutSuffix(strings.TrimSpace(s), "%")
	v, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	switch {
	case err != nil || math.IsNaN(v) || math.IsInf(v, 0):
		return Support{}, fmt.Errorf("%q is neither a share nor a count; write 1%%, 0.01 or 500", s)
	case v <= 0 || v/100 == 0:
		return Support{}, fmt.Errorf("%q must be above zero; write 1%%, 0.01 or 500", s)
	case percent && v > 100:
		return Support{}, fmt.Errorf("%q is more than all of the traffic; the most is 100%%", s)
	case percent:
		return Support{Share: v / 100}, nil
	case v < 1:
		return Support{Share: v}, nil
	case v != math.Trunc(v):
		return Support{}, fmt.Errorf("%q is not a whole count; for a share write %v%%", s, v)
	}
	return Support{Count: v}, nil
}

// String returns a form that [ParseSupport] reads.
func (s Support) String() string {
	if s.Count > 0 {
		return strconv.FormatFloat(s.Count, 'f', -1, 64)
	}
	// Twelve digits hide the error of multiplying by 100.
	percent, _ := strconv.ParseFloat(strconv.FormatFloat(s.Share*100, 'g', 12, 64), 64)
	return strconv.FormatFloat(percent, 'f', -1, 64) + "%"
}

// Reached reports whether weight, out of total, is at least the support. A
// weight of exactly the support reaches it, although 0.07 × 100 is more than 7
// in floating point. Every weight reaches the zero Support.
func (s Support) Reached(weight, total float64) bool {
	return weight >= s.of(total)*inclusive
}

// inclusive lowers a threshold by a few units in the last place, which undoes
// the rounding of a decimal share and of its product with the total.
const inclusive = 1 - 0x1p-50

func (s Support) of(total float64) float64 {
	if s.Count > 0 {
		return s.Count
	}
	return s.Share * total
}

// Config says how to mine a table. Its zero value asks for the maximal clusters
// with 1% of the flows.
type Config struct {
	Support Support
	By      flow.Measure
	Mode    Mode
	// Prefixes4 and Prefixes6 are the prefix lengths at which addresses are
	// items, at most 32 of each. The defaults are 8, 16, 24 and 32, and 32, 48,
	// 64 and 128. Under a prefix key, longer ones become the key's own length.
	Prefixes4, Prefixes6 []int
}

// Validate reports what is wrong with c, whatever the table.
func (c Config) Validate() error {
	s := c.Support
	switch {
	case !(s.Share >= 0 && s.Share <= 1 && s.Count >= 0) || s.Share > 0 && s.Count > 0:
		return fmt.Errorf("support must be either a share from 0 to 1 or a count, not %v and %v", s.Share, s.Count)
	case c.By > flow.Bytes:
		return fmt.Errorf("unknown measure %d", c.By)
	case c.Mode > Residual:
		return fmt.Errorf("unknown mode %d", c.Mode)
	}
	if err := checkLengths("IPv4", c.Prefixes4, 32); err != nil {
		return err
	}
	return checkLengths("IPv6", c.Prefixes6, 128)
}

func checkLengths(family string, lengths []int, longest int) error {
	if len(lengths) > maxLevels {
		return fmt.Errorf("%d %s prefix lengths are too many; the most is %d", len(lengths), family, maxLevels)
	}
	for _, n := range lengths {
		if n < 1 || n > longest {
			return fmt.Errorf("%s prefix length %d is not between 1 and %d", family, n, longest)
		}
	}
	return nil
}

func (c Config) withDefaults() Config {
	if c.Support == (Support{}) {
		c.Support.Share = 0.01
	}
	if len(c.Prefixes4) == 0 {
		c.Prefixes4 = []int{8, 16, 24, 32}
	}
	if len(c.Prefixes6) == 0 {
		c.Prefixes6 = []int{32, 48, 64, 128}
	}
	return c
}
