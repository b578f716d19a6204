package compare

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/sampling"
)

// A Budget is a size in flows or in bytes.
type Budget struct {
	Size   int
	Memory int64
}

// Entries returns each method at each budget. Its errors are the user's mistakes.
//
// A method is "all", a name, or a name with parameters of its own, as in
// "cuckoo:k=5:rule=paper". shared gives the seed, and the parameters and the
// watch list for every method that takes them. by, if not empty, is what the
// methods that count one measure should count, unless a parameter says otherwise.
func Entries(methods []string, budgets []Budget, shared sampling.Config, by string) ([]Entry, error) {
	known := sampling.Methods()
	var names, wanted []string
	for _, m := range known {
		names = append(names, m.Name)
	}
	for _, method := range methods {
		if method = strings.ToLower(strings.TrimSpace(method)); method == "all" {
			wanted = append(wanted, names...)
		} else {
			wanted = append(wanted, method)
		}
	}
	unused := maps.Clone(shared.Params)
	var entries []Entry
	for _, text := range wanted {
		fields := strings.Split(text, ":")
		fields[0] = strings.ReplaceAll(fields[0], "_", "-")
		at := slices.Index(names, fields[0])
		if at < 0 {
			return nil, fmt.Errorf("unknown method %q; use all, %s", fields[0], strings.Join(names, ", "))
		}
		entry := Entry{strings.Join(fields, ":"), sampling.Config{Method: fields[0], Seed: shared.Seed, Params: map[string]string{}}}
		for _, p := range known[at].Params {
			if value, ok := shared.Params[p.Name]; ok {
				entry.Params[p.Name] = value
				delete(unused, p.Name)
			} else if p.Name == "by" && by != "" {
				entry.Params[p.Name] = by
			}
		}
		for _, field := range fields[1:] {
			name, value, ok := strings.Cut(field, "=")
			if !ok {
				return nil, fmt.Errorf("method %q: write its parameters as in cuckoo:k=5", text)
			}
			entry.Params[name] = value
		}
		if known[at].WatchList {
			entry.Priorities = shared.Priorities
		}
		for _, budget := range budgets {
			entry.Size, entry.Memory = budget.Size, budget.Memory
			if !slices.ContainsFunc(entries, func(e Entry) bool { return e.Name == entry.Name && (Budget{e.Size, e.Memory}) == budget }) {
				entries = append(entries, entry)
			}
		}
	}
	if len(unused) > 0 {
		return nil, fmt.Errorf("none of the methods has a parameter %q; see 'flowsift methods'", slices.Min(slices.Collect(maps.Keys(unused))))
	}
	return entries, nil
}

// Watching returns a [Config.Watched] for a watch list, or nil if it is empty.
func Watching(rules []sampling.Priority) func(*flow.Key) bool {
	if len(rules) == 0 {
		return nil
	}
	return func(k *flow.Key) bool {
		return slices.ContainsFunc(rules, func(p sampling.Priority) bool { return p.Level > 0 && p.Filter.Match(k) })
	}
}
