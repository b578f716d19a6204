package mining

// A repository holds the closed sets found so far, to tell whether the next
// one is closed or maximal. The search reaches every superset of a set before
// it reports the set, so earlier sets are all that has to be consulted.
//
// To avoid comparing each set with all others, every depth of the search lists,
// under each item still to come, the known sets that contain both that item and
// the depth's own set. The methods of a nil repository do nothing.
type repository struct {
	items  int
	pool   []int32
	sets   []row
	depths []listing
	// supersets are the known sets that contain the set about to be entered.
	supersets []int32
}

// A listing is a linked list of sets for each item. Links count from 1.
type listing struct {
	heads []int32
	links []link
}

type link struct{ set, next int32 }

func (r *repository) size() int {
	if r == nil {
		return 0
	}
	return len(r.sets)
}

// add stores a closed set and returns how many that are not empty are stored.
func (r *repository) add(items []int32, weight int64) int {
	if r != nil && len(items) > 0 {
		start := len(r.pool)
		r.pool = append(r.pool, items...)
		r.sets = append(r.sets, row{uint32(start), uint32(len(r.pool)), weight})
	}
	return r.size()
}

// covers reports whether a known set of the given weight contains item and the
// set at depth. An item that was passed over is then in all those transactions,
// and no set of that branch is closed.
func (r *repository) covers(depth int, item int32, weight int64) bool {
	if r == nil {
		return false
	}
	l := &r.depths[depth]
	at := l.heads[item]
	l.heads[item] = 0
	r.supersets = r.supersets[:0]
	for ; at != 0; at = l.links[at-1].next {
		set := l.links[at-1].set
		if r.sets[set].weight == weight {
			return true
		}
		r.supersets = append(r.supersets, set)
	}
	return false
}

// skip forgets the list of an item that opens no branch.
func (r *repository) skip(depth int, item int32) {
	if r != nil {
		r.depths[depth].heads[item] = 0
	}
}

// enter starts the listing of the set that covers has just let pass, and reports
// whether no known set contains it. Listed items are frequent, so covers or skip
// has cleared every head that the depth's last set left.
func (r *repository) enter(depth int, items []int32) bool {
	if r == nil {
		return false
	}
	if depth == len(r.depths) {
		r.depths = append(r.depths, listing{heads: make([]int32, r.items)})
	}
	r.depths[depth].links = r.depths[depth].links[:0]
	for _, set := range r.supersets {
		r.deliver(set, depth, items[len(items)-1])
	}
	return len(r.supersets) == 0
}

// deliverSince lists the sets that the branch of item has added.
func (r *repository) deliverSince(first, depth int, item int32) {
	for set := first; set < r.size(); set++ {
		r.deliver(int32(set), depth, item)
	}
}

func (r *repository) deliver(set int32, depth int, after int32) {
	l, s := &r.depths[depth], r.sets[set]
	for i := s.end; i > s.start && r.pool[i-1] > after; i-- {
		item := r.pool[i-1]
		l.links = append(l.links, link{set, l.heads[item]})
		l.heads[item] = int32(len(l.links))
	}
}
