package nlmc

import (
	"context"
	"slices"
)

// A patch is a window with the basis functions of the elements at its centre. Near a
// boundary several elements may have the same window.
type patch struct {
	*window
	centers []int
	// pieces[n][lag] is the part in slab n of the functions that start in slab n - lag.
	pieces [][]*piece
	fresh  [][]*piece // those of each slab that no earlier one has
}

// A piece is one slab of the functions that start in one slab. It serves all slabs
// whose past is the same as far back as that.
type piece struct {
	before        *piece // nil in the slab of the start
	count, length int    // of the vectors
	data          []float64
}

// vector returns that of function a, or nil if there is no piece.
func (p *piece) vector(a int) []float64 {
	if p == nil {
		return nil
	}
	return p.data[a*p.length:][:p.length]
}

// plan finds the distinct pieces.
func (p *patch) plan(lags int) {
	type history struct {
		before *piece
		kind   int
	}
	known := map[history]*piece{}
	p.pieces, p.fresh = make([][]*piece, len(p.kinds)), make([][]*piece, len(p.kinds))
	for n, s := range p.medium.slabs {
		length := p.values() + len(s.continuaOf(p.elements)) + len(p.rim)*p.medium.steps
		for lag := range min(lags, n) + 1 {
			key := history{kind: p.kinds[n]}
			if lag > 0 {
				key.before = p.pieces[n-1][lag-1]
			}
			if known[key] == nil {
				known[key] = &piece{before: key.before, count: len(p.medium.slabs[n-lag].continuaOf(p.centers)), length: length}
				p.fresh[n] = append(p.fresh[n], known[key])
			}
			p.pieces[n] = append(p.pieces[n], known[key])
		}
	}
}

// build downscales the unit vectors of the central continua.
func (p *patch) build(ctx context.Context) error {
	return p.march(ctx, constrained, func(n int, get func() (*system, error)) error {
		if len(p.fresh[n]) == 0 {
			return nil
		}
		sys, err := get()
		if err != nil {
			return err
		}
		all, central := p.medium.slabs[n].continuaOf(p.elements), p.medium.slabs[n].continuaOf(p.centers)
		var vectors, before [][]float64
		for _, piece := range p.fresh[n] {
			for a := range piece.count {
				vectors, before = append(vectors, piece.vector(a)), append(before, piece.before.vector(a))
				if piece.before == nil {
					piece.vector(a)[p.values()+slices.Index(all, central[a])] = -1
				}
			}
		}
		return sys.solve(vectors, before)
	})
}

// An overlap lists the nodes on the rim of one patch that lie within another, by their
// places in the two lists.
type overlap struct {
	other      *patch
	rim, inner []int32
}

// overlaps returns those with the other patches, given the ones that hold each element.
func (p *patch) overlaps(patches []*patch, holders [][]int) (all []overlap) {
	var near []int
	for _, e := range p.elements {
		near = append(near, holders[e]...)
	}
	slices.Sort(near)
	for _, index := range slices.Compact(near) {
		o := overlap{other: patches[index]}
		for at, i := range p.rim {
			if place, inner := slices.BinarySearch(o.other.inner, i); inner {
				o.rim, o.inner = append(o.rim, int32(at)), append(o.inner, int32(place))
			}
		}
		if o.rim != nil {
			all = append(all, o)
		}
	}
	return all
}

// triplets are entries of a matrix, which may repeat.
type triplets struct {
	rows, cols []int
	values     []float64
}

func (t *triplets) add(row, col int, v float64) {
	t.rows, t.cols, t.values = append(t.rows, row), append(t.cols, col), append(t.values, v)
}

// couple adds d(ψa, ψb) over slab n, for the functions a of the patch that started lag
// slabs earlier, and all b that start in it.
//
// Within the patch ψa solves its equation, and ψb has the means of a unit vector. So the
// form is the multiplier of b, plus the residual on the rim times ψb there.
func (p *patch) couple(dst *triplets, overlaps []overlap, n, lag int) {
	m, piece := p.medium, p.pieces[n][lag]
	continua, sources := m.slabs[n].continuaOf(p.elements), m.slabs[n-lag].continuaOf(p.centers)
	for a, col := range sources {
		for at, row := range continua {
			dst.add(row, col, piece.vector(a)[p.values()+at])
		}
	}
	for _, o := range overlaps {
		for b, row := range m.slabs[n].continuaOf(o.other.centers) {
			test := o.other.pieces[n][0].vector(b)
			for a, col := range sources {
				residual, sum := piece.vector(a)[p.values()+len(continua):], 0.0
				for k, at := range o.rim {
					values := test[int(o.inner[k])*m.steps:][:m.steps]
					for l, r := range residual[int(at)*m.steps:][:m.steps] {
						sum += r * values[l]
					}
				}
				dst.add(row, col, sum)
			}
		}
	}
}
