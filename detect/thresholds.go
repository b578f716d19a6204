package detect

import "fmt"

// Thresholds holds the limits that decide what is a finding.
type Thresholds struct{}

// A Setting is one threshold, by the name that [Thresholds.Set] takes.
type Setting struct{ Name, Value, Help string }

// DefaultThresholds returns the limits that [Find] uses unless told otherwise.
func DefaultThresholds() Thresholds { return Thresholds{} }

// Set changes one threshold.
func (t *Thresholds) Set(name, value string) error { return fmt.Errorf("unknown threshold %q", name) }

// List returns every threshold with its present value.
func (t *Thresholds) List() []Setting { return nil }
