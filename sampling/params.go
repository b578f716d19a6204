package sampling

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/flowsift/flowsift/flow"
)

// auto is the default of a parameter that follows from the budget or from other
// parameters.
const auto = "auto"

// params reads a method's parameters. It keeps the first error and carries on
// with harmless values, so that a method reads them all without checking.
type params struct {
	method *Method
	cfg    *Config
	values map[string]string // as given, or the default
	// settled is what a table records: each value in one spelling, so that equal
	// settings compare equal.
	settled map[string]string
	err     error
}

func newParams(m *Method, cfg *Config) *params {
	p := &params{method: m, cfg: cfg, values: map[string]string{}}
	var names []string
	for _, param := range m.Params {
		p.values[param.Name] = param.Default
		names = append(names, param.Name)
	}
	for _, given := range slices.Sorted(maps.Keys(cfg.Params)) {
		name := strings.ReplaceAll(strings.ToLower(strings.TrimSpace(given)), "_", "-")
		switch {
		case len(names) == 0:
			p.fail("there are no parameters, so %q is unknown", given)
		case !slices.Contains(names, name):
			p.fail("unknown parameter %q; use %s", given, strings.Join(names, ", "))
		}
		p.values[name] = strings.ToLower(strings.TrimSpace(cfg.Params[given]))
	}
	return p
}

func (p *params) fail(format string, args ...any) {
	if p.err == nil {
		p.err = fmt.Errorf("method %s: %s", p.method.Name, fmt.Sprintf(format, args...))
	}
}

func (p *params) reject(name, want string) {
	p.fail("--param %s=%q: want %s", name, p.values[name], want)
}

// given reports whether a parameter that defaults to auto has a value.
func (p *params) given(name string) bool { return p.values[name] != auto }

// settle records the value that a parameter ends up with.
func (p *params) settle(name string, value any) {
	if p.settled == nil {
		p.settled = map[string]string{}
	}
	if f, ok := value.(float64); ok {
		value = strconv.FormatFloat(f, 'f', -1, 64)
	}
	p.settled[name] = fmt.Sprint(value)
}

var unitSuffixes = []struct {
	suffix string
	factor float64
}{
	{"kib", 1 << 10}, {"mib", 1 << 20}, {"gib", 1 << 30}, {"tib", 1 << 40},
	{"kb", 1e3}, {"mb", 1e6}, {"gb", 1e9}, {"tb", 1e12},
	{"k", 1e3}, {"m", 1e6}, {"g", 1e9}, {"t", 1e12}, {"b", 1},
}

// parseNumber reads "1500", "1e6", "64KiB", "2M", "0.1%" or "1/100". It returns
// NaN for anything else.
func parseNumber(text string) float64 {
	factor, divisor := 1.0, 1.0
	if number, ok := strings.CutSuffix(text, "%"); ok {
		text, divisor = number, 100
	} else if number, below, ok := strings.Cut(text, "/"); ok {
		text = number
		divisor, _ = strconv.ParseFloat(strings.TrimSpace(below), 64)
	}
	for _, unit := range unitSuffixes {
		if number, ok := strings.CutSuffix(text, unit.suffix); ok {
			text, factor = number, unit.factor
			break
		}
	}
	v, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if err != nil || divisor == 0 {
		return nan
	}
	return v * factor / divisor
}

// number reads a value from low to high. It returns 0 for auto, if that is the
// default.
func (p *params) number(name string, low, high float64) float64 {
	if !p.given(name) && p.method.param(name).Default == auto {
		p.settle(name, auto)
		return 0
	}
	v := parseNumber(p.values[name])
	if !(v >= low && v <= high) {
		p.reject(name, fmt.Sprintf("a number from %.12g to %.12g", low, high))
		return low
	}
	p.settle(name, v)
	return v
}

func (p *params) integer(name string, low, high int) int {
	v := p.number(name, float64(low), float64(high))
	if v != math.Trunc(v) {
		p.reject(name, "a whole number")
	}
	return int(v)
}

// rate reads "1 in N" as N, and a probability too.
func (p *params) rate(name string) float64 {
	const rarest = 1e9
	n := parseNumber(p.values[name])
	if n > 0 && n < 1 {
		n = math.Round(1e6/n) / 1e6
	}
	if !(n >= 1 && n <= rarest) {
		p.reject(name, "N for 1 in N, up to 1e9, or a share such as 1%")
		return 1
	}
	p.settle(name, n)
	return n
}

func (p *params) choice(name string, options ...string) string {
	if !slices.Contains(options, p.values[name]) {
		p.reject(name, strings.Join(options, " or "))
		return options[0]
	}
	p.settle(name, p.values[name])
	return p.values[name]
}

func (p *params) boolean(name string) bool {
	on := slices.Contains([]string{"true", "yes", "on", "1"}, p.values[name])
	if !on && !slices.Contains([]string{"false", "no", "off", "0"}, p.values[name]) {
		p.reject(name, "true or false")
	}
	p.settle(name, on)
	return on
}

// measure reads the parameter "by".
func (p *params) measure() flow.Measure {
	if p.choice("by", "packets", "bytes") == "bytes" {
		return flow.Bytes
	}
	return flow.Packets
}

func byParam(def flow.Measure) Param {
	return Param{"by", def.String(), "what is counted: packets or bytes"}
}
