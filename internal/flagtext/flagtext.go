// Package flagtext reads the values of command-line flags as people type them.
// Its errors quote the value and show a form that works.
package flagtext

import (
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// Count reads a positive whole number: "100000", "100,000", "100k", "1e5", "1.5M".
func Count(text string) (int, error) {
	n, ok := scaled(text, map[string]float64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9})
	if !ok || math.Abs(n-math.Round(n)) > 1e-6 || n > math.MaxInt32 {
		return 0, fmt.Errorf("%q is not a count from 1 to %d; write 100000 or 100k", text, math.MaxInt32)
	}
	return int(math.Round(n)), nil
}

// Bytes reads an amount of memory. KiB, MiB and GiB, and the bare K, M and G,
// are powers of 1,024; kB, MB and GB are powers of 1,000.
func Bytes(text string) (int64, error) {
	n, ok := scaled(text, map[string]float64{
		"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
		"k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "t": 1 << 40,
		"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
	})
	if !ok {
		return 0, fmt.Errorf("%q is not an amount of memory; write 64MiB, 500kB or a number of bytes", text)
	}
	return int64(math.Round(n)), nil
}

// scaled reads a number of at least 1, followed by one of the units.
func scaled(text string, units map[string]float64) (float64, bool) {
	text = strings.ToLower(strings.TrimSpace(text))
	number := strings.TrimRight(text, "abcdefghijklmnopqrstuvwxyz")
	unit, known := units[text[len(number):]]
	number = strings.TrimSpace(number)
	if strings.ContainsAny(number, ",_") && regexp.MustCompile(`^\d{1,3}([,_]\d{3})+$`).MatchString(number) {
		number = strings.NewReplacer(",", "", "_", "").Replace(number)
	}
	n, err := strconv.ParseFloat(number, 64)
	n *= unit
	return n, known && err == nil && n >= 1 && n <= 1<<53
}

// Seed reads a decimal or 0x number, or "random". A random seed has 53 bits, so
// that it survives programs that read JSON numbers as floats.
func Seed(text string) (uint64, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	if text == "random" {
		var b [8]byte
		_, err := rand.Read(b[:])
		return binary.LittleEndian.Uint64(b[:]) >> 11, err
	}
	digits, base := text, 10
	if hex, ok := strings.CutPrefix(text, "0x"); ok {
		digits, base = hex, 16
	}
	seed, err := strconv.ParseUint(digits, base, 64)
	if err != nil {
		return 0, fmt.Errorf("%q is not a seed; give a whole number below 2^64, or random", text)
	}
	return seed, nil
}

// Pairs reads values such as "k=3" or "k=3,rule=paper". It returns nil for none.
func Pairs(values []string) (map[string]string, error) {
	var pairs map[string]string
	for _, value := range values {
		for pair := range strings.SplitSeq(value, ",") {
			name, setting, ok := strings.Cut(pair, "=")
			name, setting = strings.ToLower(strings.TrimSpace(name)), strings.TrimSpace(setting)
			if !ok || name == "" || setting == "" {
				return nil, fmt.Errorf("%q is not of the form name=value", pair)
			}
			if old, twice := pairs[name]; twice && old != setting {
				return nil, fmt.Errorf("%s is set to both %s and %s; give one", name, old, setting)
			}
			if pairs == nil {
				pairs = map[string]string{}
			}
			pairs[name] = setting
		}
	}
	return pairs, nil
}
