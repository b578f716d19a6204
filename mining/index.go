package mining

// An index finds the candidates that a bundle is in, in time that depends on
// their number and not on that of all candidates. It is a trie with one level
// for each field.
type index struct {
	items []item
	// edges leads from a node and an item (or none) to the next node, and after
	// the last field to a candidate. The root is node 0.
	edges map[uint64]int32
}

func edge(node, item int32) uint64 { return uint64(node)<<32 | uint64(uint32(item)) }

func (t *traffic) index(candidates []candidate) *index {
	x := &index{t.items, make(map[uint64]int32, 2*len(candidates))}
	var nodes int32
	for i, c := range candidates {
		var node int32
		for _, it := range c.tuple[:fields-1] {
			next, ok := x.edges[edge(node, it)]
			if !ok {
				nodes++
				next = nodes
				x.edges[edge(node, it)] = next
			}
			node = next
		}
		x.edges[edge(node, c.tuple[fields-1])] = int32(i)
	}
	return x
}

// matches appends to found the candidates that contain tu.
func (x *index) matches(found []int32, tu *tuple) []int32 { return x.walk(found, tu, 0, 0) }

func (x *index) walk(found []int32, tu *tuple, field int, node int32) []int32 {
	for it := tu[field]; ; it = x.items[it].parent {
		if next, ok := x.edges[edge(node, it)]; ok && field == fields-1 {
			found = append(found, next)
		} else if ok {
			found = x.walk(found, tu, field+1, next)
		}
		if it == none {
			return found
		}
	}
}

// contains reports whether the cluster c holds the flows of tu.
func (t *traffic) contains(c, tu *tuple) bool {
	for field, want := range c {
		if want == none {
			continue
		}
		it := tu[field]
		for it != none && it != want {
			it = t.items[it].parent
		}
		if it == none {
			return false
		}
	}
	return true
}
