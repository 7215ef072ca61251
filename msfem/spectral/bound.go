package spectral

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/eigen"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/internal/modes"
)

// The residual R of a Galerkin solution vanishes on the space. So for its error e, the
// partition of unity χᵢ and any offline functions wᵢ with the support of χᵢ,
//
//	‖e‖² = R(e) = Σ R(χᵢe - wᵢ) ≤ Σ rᵢ‖χᵢe - wᵢ‖ ≤ Σ rᵢ√Cᵢ‖e‖ᵢ ≤ (Σ Cᵢrᵢ²)^½ √N ‖e‖,
//
// where ‖·‖ᵢ is the energy norm on patch i, N is the most patches that hold one element, and
//
//	Cᵢ = max over v of the min over w of ‖χᵢv - w‖²/‖v‖ᵢ².
//
// That is the largest eigenvalue of a local problem, of the order 1 + 1/λ* for a spectral
// space. It is computed, so ‖e‖² ≤ Σ NCᵢrᵢ² has no unknown constant, whatever the space.

// A bound is the NCᵢ, and the offline space for which they hold.
type bound struct {
	weights []float64
	offline *span
}

// poorConstant is the Cᵢ above which a vertex takes the functions that the Dirichlet
// conditions cut off. It affects only the speed of the enrichment.
const poorConstant = 50

func (e *Enricher) findBound(ctx context.Context) (*bound, error) {
	e.lock.Lock()
	defer e.lock.Unlock()
	if e.bound != nil {
		return e.bound, nil
	}
	if err := e.checkUnity(); err != nil {
		return nil, err
	}
	p, own := e.medium.Partition(), newShelf(e.offline.functions)
	n := p.Coarse().NumVertices()
	b, elements, taken := &bound{make([]float64, n), e.offline}, make([][]int, n), make([][]int, n)
	var assembler modes.Assembler
	err := parallel.For(ctx, e.workers, n, func(_, v int) error {
		if len(e.local.Subdomain(v)) == 0 {
			return nil
		}
		h, err := e.neighborhood(&assembler, v)
		if err != nil {
			return err
		}
		functions, _ := own.within(h)
		elements[v] = h.elements
		if b.weights[v], err = h.constant(ctx, functions); err == nil && b.weights[v] > poorConstant {
			var spare [][]float64
			if spare, taken[v] = e.spare.within(h); len(spare) > 0 {
				b.weights[v], err = h.constant(ctx, append(functions, spare...))
			}
		}
		if err != nil {
			return fmt.Errorf("spectral: the error bound at vertex %d: %w", v, err)
		}
		return nil
	})
	if more := slices.Compact(slices.Sorted(slices.Values(slices.Concat(taken...)))); err == nil && len(more) > 0 {
		b.offline, err = e.offline.extend(ctx, e.spare.rows.Submatrix(more, nil))
	}
	if err != nil {
		return nil, err
	}
	holders := make([]float64, p.Len())
	for _, element := range slices.Concat(elements...) {
		holders[element]++
	}
	floats.Scale(floats.Max(holders), b.weights)
	e.bound = b
	return b, nil
}

// checkUnity verifies that the nodal functions sum to 1 within the supports of their hats.
func (e *Enricher) checkUnity() error {
	sum := make([]float64, len(e.free))
	for v := range e.medium.Partition().Coarse().NumVertices() {
		for _, i := range e.local.Subdomain(v) {
			sum[i] += e.nodal.At(i, v)
		}
	}
	if slices.ContainsFunc(sum, func(s float64) bool { return !(math.Abs(s-1) <= unityTolerance) }) {
		return errors.New("spectral: a tolerance needs a space whose nodal functions are continuous, have the supports of the hats and sum to 1")
	}
	return nil
}

// A neighborhood is the patch of a coarse vertex, in the numbering of its own nodes.
type neighborhood struct {
	elements []int
	a        *linalg.CSR
	chi      []float64
	varied   []int       // the nodes at which v is free
	places   map[int]int // the node of each fine unknown in the support of χ
}

func (e *Enricher) neighborhood(assembler *modes.Assembler, v int) (*neighborhood, error) {
	p := e.medium.Partition()
	patch, err := p.Patch(p.Around(v), msfem.Margin{})
	if err != nil {
		return nil, err
	}
	pencil, err := assembler.Pencil(e.medium, patch, slices.Repeat([]float64{e.reaction}, patch.NumCells()))
	if err != nil {
		return nil, err
	}
	nodes := make([]int, patch.NumNodes())
	if err := patch.FineNodes(nodes); err != nil {
		return nil, err
	}
	h := &neighborhood{elements: patch.Elements(), a: pencil.Stiffness, chi: make([]float64, len(nodes)), places: map[int]int{}}
	h.a.AddScaled(1, pencil.Mass)
	for n, node := range nodes {
		if i := e.unknown[node]; i >= 0 {
			h.varied = append(h.varied, n)
			if _, inside := slices.BinarySearch(e.local.Subdomain(v), i); inside {
				h.places[i], h.chi[n] = n, e.nodal.At(i, v)
			}
		}
	}
	if len(h.varied) == len(nodes) && (e.reaction == 0 || e.floating) { // both energies ignore constants
		stiffest := floats.MaxIdx(h.a.Diagonal())
		h.varied = slices.Delete(h.varied, stiffest, stiffest+1)
	}
	return h, nil
}

// constant returns Cᵢ for the given functions w, with the residual of the eigenvalue added.
func (h *neighborhood) constant(ctx context.Context, functions [][]float64) (float64, error) {
	// With a unit diagonal, a random start has a fair share of the modes in soft regions.
	energy := h.a.Submatrix(h.varied, h.varied)
	scales := energy.Diagonal()
	for at, d := range scales {
		scales[at] = 1 / math.Sqrt(d)
	}
	for i, scale := range scales {
		cols, values := energy.Row(i)
		for at, j := range cols {
			values[at] *= scale * scales[j]
		}
	}
	own, x, y := orthonormalize(h.a, functions), make([]float64, len(h.chi)), make([]float64, len(h.chi))
	remainder := linalg.NewOperator(len(scales), len(scales), func(dst, v []float64) {
		clear(x)
		for at, n := range h.varied {
			x[n] = h.chi[n] * scales[at] * v[at]
		}
		own.remove(x)
		h.a.Apply(y, x)
		own.removeTransposed(y)
		energy.Apply(dst, v) // adds 1 to the eigenvalues, which may all be rounding errors
		for at, n := range h.varied {
			dst[at] += h.chi[n] * scales[at] * y[n]
		}
	})
	top, err := eigen.Lanczos(ctx, remainder, energy, 1, eigen.Largest, eigen.Options{Tolerance: 0.01, BlockSize: 2})
	if err != nil {
		return 0, err
	}
	return max(top.Values[0]-1, 0) + top.Residuals[0], nil
}

// A shelf is functions of the fine unknowns, as rows and as columns.
type shelf struct{ rows, columns *linalg.CSR }

func newShelf(rows *linalg.CSR) shelf { return shelf{rows, rows.Transpose()} }

// within returns the functions that vanish off the support of χ, and their numbers.
func (s shelf) within(h *neighborhood) (found [][]float64, numbers []int) {
	near := map[int32]bool{}
	for i := range h.places {
		for _, j := range s.columns.Pattern().Row(i) {
			near[j] = true
		}
	}
	for _, j := range slices.Sorted(maps.Keys(near)) {
		unknowns, values := s.rows.Row(int(j))
		f, noise := make([]float64, len(h.chi)), 1e-12*floats.Norm(values, math.Inf(1))
		for n := 0; n < len(values) && f != nil; n++ {
			if place, inside := h.places[int(unknowns[n])]; inside {
				f[place] = values[n]
			} else if math.Abs(values[n]) > noise {
				f = nil
			}
		}
		if f != nil {
			found, numbers = append(found, f), append(numbers, int(j))
		}
	}
	return found, numbers
}

// A frame is vectors that are orthonormal in the energy of a matrix, and their images.
type frame struct{ vectors, images [][]float64 }

// orthonormalize skips dependent vectors, which can only enlarge the bound.
func orthonormalize(a *linalg.CSR, vectors [][]float64) (f frame) {
	diagonal := a.Diagonal()
	for _, v := range vectors {
		image, size := make([]float64, len(v)), 0.0
		for i, d := range diagonal {
			size += d * v[i] * v[i]
		}
		f.remove(v)
		f.remove(v)
		a.Apply(image, v)
		if energy := simd.Dot(v, image); energy > 1e-13*size {
			floats.Scale(1/math.Sqrt(energy), v)
			floats.Scale(1/math.Sqrt(energy), image)
			f.vectors, f.images = append(f.vectors, v), append(f.images, image)
		}
	}
	return f
}

// remove subtracts from x its projection on the frame.
func (f frame) remove(x []float64) {
	for k, v := range f.vectors {
		simd.Axpy(x, -simd.Dot(x, f.images[k]), v)
	}
}

// removeTransposed applies the transpose of remove, also where the frame is not quite orthonormal.
func (f frame) removeTransposed(y []float64) {
	for k, v := range slices.Backward(f.vectors) {
		simd.Axpy(y, -simd.Dot(y, v), f.images[k])
	}
}
