package mixedms

import (
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
)

// A mass is the matrix of ∫(λk)⁻¹v·w on the faces of a block, as a function of 1/λ.
type mass struct {
	diagonal  []halves
	couplings []coupling // which TwoPoint has none of
}

// halves are the shares of a face in the cells on its two sides.
type halves struct {
	cells  [2]int32
	values [2]float64
}

// A coupling is the entry of one cell for two different faces.
type coupling struct {
	faces [2]int32
	cell  int32
	value float64
}

func (m *Medium) massOn(b *block) mass {
	a := mass{diagonal: make([]halves, len(b.faces))}
	resistances, sides := make([]fem.Tensor, len(b.cells)), make([][6]int32, len(b.cells)) // 1 + the face, or 0
	for i, c := range b.cells {
		resistances[i], _ = m.resistance(c)
	}
	for f, l := range b.links {
		own, _ := inside(l)
		a.diagonal[f].cells = [2]int32{int32(b.cells[own]), int32(b.cells[own])}
		for end, i := range [2]int{l.From, l.To} {
			if side := 2*m.faces.Axis(b.faces[f]) + 1 - end; i != mixed.Outside {
				a.diagonal[f].cells[end], a.diagonal[f].values[end] = int32(b.cells[i]), m.massEntry(&resistances[i], side, side)/m.multiplier(b.faces[f])
				sides[i][side] = int32(f + 1)
			}
		}
	}
	if m.fine.Scheme == mixed.TwoPoint {
		return a
	}
	for i, faces := range sides {
		for s, f := range faces {
			for t, g := range faces[:s] {
				if v := m.massEntry(&resistances[i], s, t); f != 0 && g != 0 && v != 0 {
					a.couplings = append(a.couplings, coupling{[2]int32{f - 1, g - 1}, int32(b.cells[i]), v})
				}
			}
		}
	}
	return a
}

// apply returns the matrix times each of the rows, in work, given 1/λ in each cell of the grid.
func (a *mass) apply(work *[]float64, rows, drag []float64) simd.Matrix {
	n := len(a.diagonal)
	all := scalar.Grow(work, n+len(rows))
	weights, products := all[:n], all[n:]
	for f := range a.diagonal {
		h := &a.diagonal[f]
		weights[f] = h.values[0]*drag[h.cells[0]] + h.values[1]*drag[h.cells[1]]
	}
	for at := 0; at < len(rows); at += n {
		x, y := rows[at:][:n], products[at:][:n]
		for f, w := range weights {
			y[f] = w * x[f]
		}
		for _, c := range a.couplings {
			v := c.value * drag[c.cell]
			y[c.faces[0]] += v * x[c.faces[1]]
			y[c.faces[1]] += v * x[c.faces[0]]
		}
	}
	return simd.RowMajor(products, len(rows)/n, n, n)
}
