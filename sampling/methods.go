package sampling

import (
	"fmt"
	"slices"
	"strings"
)

// A Method describes one way of sampling.
type Method struct {
	Name    string
	Summary string
	Params  []Param
	// Merges is set if [Merge] takes the method's tables.
	Merges bool
	// WatchList is set if the method takes Config.Priorities.
	WatchList bool

	plan      func(*params) plan
	unbounded bool // it has no size, unless Config.Memory gives it one
}

// A Param describes a key of Config.Params. A Default of "auto" follows from the
// budget or from other parameters.
type Param struct {
	Name, Default, Help string
}

var methods = []*Method{
	&hybridMethod, &exactMethod, &cuckooMethod, &flowMethod, &netflowMethod, &anfMethod,
	&s3Method, &sampleHoldMethod, &multistageMethod, &hashflowMethod, &cuckooSketchMethod,
	&hashpipeMethod, &elasticMethod, &flowradarMethod, &stickyMethod, &lossyMethod, &spaceSavingMethod,
	&countMinMethod, &conservativeMethod, &countSketchMethod,
}

// Methods lists every method, the default first.
func Methods() []Method {
	list := make([]Method, len(methods))
	for i, m := range methods {
		list[i] = *m
		list[i].Params = slices.Clone(m.Params)
	}
	return list
}

func findMethod(name string) (*Method, error) {
	var names []string
	for _, m := range methods {
		if strings.EqualFold(m.Name, strings.ReplaceAll(name, "_", "-")) {
			return m, nil
		}
		names = append(names, m.Name)
	}
	return nil, fmt.Errorf("unknown method %q; use %s", name, strings.Join(names, ", "))
}

func (m *Method) param(name string) Param {
	return m.Params[slices.IndexFunc(m.Params, func(p Param) bool { return p.Name == name })]
}
