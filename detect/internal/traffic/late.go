package traffic

import "math"

// restoreHandshakes corrects the shape of short connections that were counted
// only once they had become heavy, and so lack their SYN. The heavy flows to the
// same host that are in the uniform sample too were counted whole, and show
// whether such flows have a handshake.
func (x *Index) restoreHandshakes() {
	if !x.Table.Meta.Strata || x.Sight.Whole || x.Sight.Thinned {
		return
	}
	const several = 3
	tcp := Of(Open, Served, Stream)
	var late Rows
	for h := range x.All().Hi {
		in := x.To(One(h))
		if len(in) <= several {
			continue
		}
		var with, without int
		late = late[:0]
		for _, i := range in {
			// A heavy row stands for itself alone. Long ones may be a torrent's.
			switch c := &x.Cells[i]; {
			case c.Flows > 1 || c.Count == math.MaxUint8 || !tcp.Has(c.Shape):
			case !x.Table.Rows[i].Sampled:
				if c.Shape == Stream {
					late = append(late, i)
				}
			case c.Shape == Stream:
				without++
			default:
				with++
			}
		}
		if with < several || with < 4*without {
			continue
		}
		for _, i := range late {
			if c := &x.Cells[i]; fromService(c) {
				c.Shape = Served
			} else {
				c.Shape = Open
			}
		}
	}
}
