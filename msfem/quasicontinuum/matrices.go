package quasicontinuum

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/linalg"
)

// stiffness returns the scale of φ″ between nearest neighbours, or 1 if there is none.
func (c Crystal) stiffness() float64 {
	r := c.Spacing / math.Sqrt2
	_, slope, _, curvature := c.Potential.at(r)
	if size := math.Abs(curvature) + math.Abs(slope)/r; size > 0 {
		return size
	}
	return 1
}

// inverseLaplacian applies the inverse of the P1 Laplacian of the reference lattice to
// each component. Clamped atoms are cut off from the rest.
func (l *Lattice) inverseLaplacian(ctx context.Context) (linalg.Operator, error) {
	n, scale := len(l.nodes), l.crystal.stiffness()
	var rows, cols []int
	var values []float64
	add := func(i, j int, v float64) {
		rows, cols, values = append(rows, i), append(cols, j), append(values, scale*v)
	}
	// All triangles are alike. Each gives an edge half the cotangent of the opposite angle.
	shares := [2]float64{math.Sqrt2 / 8, math.Sqrt2 / 4}
	for i := range l.neighbors {
		if l.clamped[i] {
			add(i, i, 1)
			continue
		}
		near, diagonal := l.neighbors[i][:numNearest], 0.0
		for b, j := range near {
			if j < 0 {
				continue
			}
			triangles := 0
			for _, k := range near {
				if k >= 0 && slices.Contains(l.neighbors[j][:numNearest], k) {
					triangles++
				}
			}
			weight := shares[bonds[b].family] * float64(max(1, triangles))
			if diagonal += weight; !l.clamped[j] {
				add(i, int(j), -weight)
			}
		}
		add(i, i, diagonal)
	}
	a, err := linalg.FromTriplets(n, n, rows, cols, values)
	if err != nil {
		return nil, err
	}
	factor, err := linalg.FactorCholesky(ctx, a)
	if err != nil {
		return nil, err
	}
	inverse, in, out := factor.Inverse(), make([]float64, n), make([]float64, n)
	return linalg.NewOperator(2*n, 2*n, func(dst, x []float64) {
		for c := range 2 {
			for i := range in {
				in[i] = x[2*i+c]
			}
			inverse.Apply(out, in)
			for i, v := range out {
				dst[2*i+c] = v
			}
		}
	}), nil
}

// checkHeld reports a free atom that chains of nearest neighbours join to fewer than two
// clamps. About a single one its piece could turn, and rounding would decide its stability.
func (l *Lattice) checkHeld() error {
	seen := make([]bool, len(l.nodes))
	var piece []int32
	for i := range l.nodes {
		if seen[i] || l.clamped[i] {
			continue
		}
		seen[i], piece = true, append(piece[:0], int32(i))
		clamps := 0
		for n := 0; n < len(piece); n++ {
			if l.clamped[piece[n]] {
				clamps++
			}
			for _, j := range l.neighbors[piece[n]][:numNearest] {
				if j >= 0 && !seen[j] {
					seen[j], piece = true, append(piece, j)
				}
			}
		}
		if clamps < 2 {
			return fmt.Errorf("quasicontinuum: atom %d of site %v is joined to fewer than two clamped atoms", i, l.Site(i))
		}
	}
	return nil
}

// A hessian holds the second derivatives of an energy, with clamped atoms cut off.
type hessian struct {
	coupled [][]int32 // for each atom, the sorted atoms of its 2 × 2 blocks
	matrix  *linalg.CSR
	// A failed factorisation spoils only the spare, so the last stable one can precondition.
	stable, spare *linalg.Cholesky
}

// stencil returns the atoms of a term and their coefficients in its vector.
func (t term) stencil() (atoms [3]int32, signs [3]float64, n int) {
	switch t.k {
	case t.i:
		return [3]int32{t.i, t.j}, [3]float64{-1, 1}, 2
	case t.j:
		return [3]int32{t.i, t.j}, [3]float64{-2, 2}, 2
	}
	return [3]int32{t.i, t.j, t.k}, [3]float64{-2, 1, 1}, 3
}

func newHessian(l *Lattice, e *energy) (*hessian, error) {
	h := &hessian{coupled: make([][]int32, len(l.nodes))}
	for i := range h.coupled {
		h.coupled[i] = append(make([]int32, 0, numBonds+1), int32(i))
	}
	for s := range e.strips {
		for _, t := range slices.Concat(e.strips[s].terms[:]...) {
			atoms, _, n := t.stencil()
			for _, i := range atoms[:n] {
				for _, j := range atoms[:n] {
					if !l.clamped[i] && !l.clamped[j] && !slices.Contains(h.coupled[i], j) {
						h.coupled[i] = append(h.coupled[i], j)
					}
				}
			}
		}
	}
	start, cols := []int32{0}, []int32(nil)
	for _, atoms := range h.coupled {
		slices.Sort(atoms)
		for range 2 {
			for _, j := range atoms {
				cols = append(cols, 2*j, 2*j+1)
			}
			start = append(start, int32(len(cols)))
		}
	}
	pattern, err := linalg.PatternFromRows(2*len(l.nodes), start, cols)
	if err != nil {
		return nil, err
	}
	h.matrix = linalg.NewCSR(pattern, make([]float64, len(cols)))
	return h, nil
}

// assemble returns the Hessian at y, which lasts until the next call.
func (e *energy) assemble(l *Lattice, y []float64) (h *hessian, err error) {
	if e.hessian == nil {
		if e.hessian, err = newHessian(l, e); err != nil {
			return nil, err
		}
	}
	h = e.hessian
	clear(h.matrix.Values())
	b, scale := new(batch), l.crystal.stiffness()
	for s := range e.strips {
		for family, terms := range e.strips[s].terms {
			for part := range slices.Chunk(terms, batchSize) {
				h.add(l, b, part, families[family].shells, y)
			}
		}
	}
	for i, clamped := range l.clamped {
		if clamped {
			h.addBlock(int32(i), int32(i), scale, 0, scale)
		}
	}
	return h, nil
}

// add assembles some terms. In its vector d, each has the Hessian (φ′/r)·I + (φ″ − φ′/r)·ddᵀ/r².
func (h *hessian) add(l *Lattice, b *batch, terms []term, shells []shell, y []float64) {
	n, c := len(terms), l.crystal
	var axial, below [batchSize]float64
	for m, t := range terms {
		b.d1[m], b.d2[m] = t.vector(y)
		b.square[m], b.pull[m] = b.d1[m]*b.d1[m]+b.d2[m]*b.d2[m], 0
	}
	for _, s := range shells {
		for _, side := range [2]float64{1 - differenceStep, 1 + differenceStep} {
			for m := range n {
				b.r[m] = side * math.Sqrt(b.square[m]+s.offset*c.Spacing*c.Spacing)
			}
			below = b.slope
			c.Potential(b.energy[:n], b.slope[:n], b.r[:n])
		}
		for m, t := range terms {
			r, weight := b.r[m]/(1+differenceStep), s.count*float64(t.weight)
			pull, curvature := (b.slope[m]+below[m])/(2*r), (b.slope[m]-below[m])/(2*differenceStep*r)
			b.pull[m] += weight * pull
			axial[m] += weight * (curvature - pull) / (r * r)
		}
	}
	for m, t := range terms {
		h11, h12, h22 := b.pull[m]+axial[m]*b.d1[m]*b.d1[m], axial[m]*b.d1[m]*b.d2[m], b.pull[m]+axial[m]*b.d2[m]*b.d2[m]
		atoms, signs, size := t.stencil()
		for p, i := range atoms[:size] {
			for q, j := range atoms[:size] {
				if w := signs[p] * signs[q]; !l.clamped[i] && !l.clamped[j] {
					h.addBlock(i, j, w*h11, w*h12, w*h22)
				}
			}
		}
	}
}

func (h *hessian) addBlock(i, j int32, h11, h12, h22 float64) {
	at := 2 * slices.Index(h.coupled[i], j)
	_, upper := h.matrix.Row(2 * int(i))
	_, lower := h.matrix.Row(2*int(i) + 1)
	upper[at] += h11
	upper[at+1] += h12
	lower[at] += h12
	lower[at+1] += h22
}

// inverseHessian returns the inverse Hessian at y, or nil if that is not positive
// definite. The operator lasts until the next call that returns one.
func (e *energy) inverseHessian(ctx context.Context, l *Lattice, y []float64) (linalg.Operator, error) {
	h, err := e.assemble(l, y)
	if err != nil {
		return nil, err
	}
	if h.spare == nil {
		analysis, err := linalg.Analyze(h.matrix.Pattern(), linalg.AnalysisOptions{})
		if err != nil {
			return nil, err
		}
		h.stable, h.spare = linalg.NewCholesky(analysis), linalg.NewCholesky(analysis)
	}
	if err := h.spare.Factor(ctx, h.matrix); err != nil {
		if _, indefinite := errors.AsType[*linalg.PivotError](err); indefinite {
			err = nil
		}
		return nil, err
	}
	h.stable, h.spare = h.spare, h.stable
	return h.stable.Inverse(), nil
}

// jacobian returns the derivative of minus the QCF forces, whose rows are those of the
// atomistic Hessian inside the region and of the Cauchy–Born one outside.
func (m *Model) jacobian(y []float64) (linalg.Operator, error) {
	inner, errInner := m.inner.assemble(m.lattice, y)
	outer, errOuter := m.outer.assemble(m.lattice, y)
	if err := errors.Join(errInner, errOuter); err != nil {
		return nil, err
	}
	return linalg.NewOperator(len(y), len(y), func(dst, x []float64) {
		outer.matrix.Apply(dst, x)
		inner.matrix.Apply(m.scratch, x)
		m.copyInside(dst, m.scratch)
	}), nil
}
