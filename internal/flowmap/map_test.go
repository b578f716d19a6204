package flowmap

import (
	"math/rand/v2"
	"testing"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/internal/flowhash"
)

// collidingKeys returns keys whose hashes agree in the bits of mask.
func collidingKeys(hasher flowhash.Hasher, n int, mask uint64) []flow.Key {
	var keys []flow.Key
	for i := uint32(0); len(keys) < n; i++ {
		if k := (flow.Key{Src: flow.Addr4(i), Proto: flow.UDP}); hasher.Sum(&k)&mask == mask {
			keys = append(keys, k)
		}
	}
	return keys
}

func TestAgainstBuiltinMap(t *testing.T) {
	hasher := flowhash.New(7)
	for _, c := range []struct {
		name        string
		keys, limit int
		mask        uint64
	}{
		{"unbounded", 5000, 0, 0},
		{"bounded", 5000, 1500, 0},
		{"one entry", 5, 1, 0},
		{"all in the last slot", 100, 60, 127},
	} {
		t.Run(c.name, func(t *testing.T) {
			keys, random := collidingKeys(hasher, c.keys, c.mask), rand.New(rand.NewPCG(1, 2))
			m, model := New[int](hasher, c.limit), map[flow.Key]int{}
			for step := range 30_000 {
				k := &keys[random.IntN(len(keys))]
				hash := hasher.Sum(k)
				want, present := model[*k]
				got := m.Find(hash, k)
				if (got != nil) != present || present && *got != want || m.Len() != len(model) {
					t.Fatalf("step %d: Find gives %v, want %d, %t; %d entries, want %d", step, got, want, present, m.Len(), len(model))
				}
				var entries [Window]uint32
				likely, unsure := m.Guess([]uint64{hash}, &entries)
				if present && likely|unsure == 0 || likely != 0 && int(entries[0]) >= m.Len() {
					t.Fatalf("step %d: Guess gives entry %d, likely %d, unsure %d", step, entries[0], likely, unsure)
				}
				switch {
				case step == 20_000:
					m.Reset()
					clear(model)
				case step%7000 == 6999:
					m.Keep(func(e *Entry[int]) bool {
						if e.Value%3 == 0 {
							delete(model, e.Key)
						}
						return e.Value%3 != 0
					})
				case present:
				case m.Full() || m.Len() > 0 && step%5 == 0:
					i := random.IntN(m.Len())
					delete(model, m.At(i).Key)
					m.Rekey(i, hash, k)
					model[*k] = m.At(i).Value
				default:
					*m.Insert(hash, k), model[*k] = step, step
				}
			}
		})
	}
}

func TestEqualSeesEveryField(t *testing.T) {
	keys := []flow.Key{
		{}, {Src: flow.Addr{Hi: 1}}, {Src: flow.Addr{Lo: 1}}, {Dst: flow.Addr{Hi: 1}}, {Dst: flow.Addr{Lo: 1}},
		{SrcPort: 1}, {DstPort: 1}, {Proto: 1}, {IPv6: true},
	}
	for i := range keys {
		for j := range keys {
			if Equal(&keys[i], &keys[j]) != (i == j) {
				t.Errorf("Equal(%v, %v) is wrong", keys[i], keys[j])
			}
		}
	}
}
