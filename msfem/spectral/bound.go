package spectral

import (
	"context"
	"errors"
	"fmt"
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

// boundConstants returns the NCᵢ.
func (e *Enricher) boundConstants(ctx context.Context) ([]float64, error) {
	e.lock.Lock()
	defer e.lock.Unlock()
	if e.constants != nil {
		return e.constants, nil
	}
	if err := e.checkUnity(); err != nil {
		return nil, err
	}
	p := e.medium.Partition()
	constants, holders := make([]float64, p.Coarse().NumVertices()), make([]float64, p.Len())
	patches, byUnknown := make([]msfem.Patch, len(constants)), e.offline.functions.Transpose()
	var assembler modes.Assembler
	err := parallel.For(ctx, e.workers, len(constants), func(_, v int) (err error) {
		if patches[v], err = p.Patch(p.Around(v), msfem.Margin{}); err == nil && len(e.local.Subdomain(v)) > 0 {
			constants[v], err = e.boundConstant(ctx, &assembler, byUnknown, v, patches[v])
		}
		if err != nil {
			return fmt.Errorf("spectral: the error bound at vertex %d: %w", v, err)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, patch := range patches {
		for _, element := range patch.Elements() {
			holders[element]++
		}
	}
	floats.Scale(floats.Max(holders), constants)
	e.constants = constants
	return constants, nil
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

// boundConstant returns Cᵢ for one vertex.
func (e *Enricher) boundConstant(ctx context.Context, assembler *modes.Assembler, byUnknown *linalg.CSR, v int, patch msfem.Patch) (float64, error) {
	pencil, err := assembler.Pencil(e.medium, patch, slices.Repeat([]float64{e.reaction}, patch.NumCells()))
	if err != nil {
		return 0, err
	}
	a := pencil.Stiffness
	a.AddScaled(1, pencil.Mass)
	nodes := make([]int, patch.NumNodes())
	if err := patch.FineNodes(nodes); err != nil {
		return 0, err
	}
	support, places, chi, varied := e.local.Subdomain(v), map[int]int{}, make([]float64, len(nodes)), []int{}
	for n, node := range nodes {
		if i := e.unknown[node]; i >= 0 {
			varied = append(varied, n)
			if _, inside := slices.BinarySearch(support, i); inside {
				places[i], chi[n] = n, e.nodal.At(i, v)
			}
		}
	}
	if len(varied) == len(nodes) && (e.reaction == 0 || e.floating) { // both energies ignore constants
		stiffest := floats.MaxIdx(a.Diagonal())
		varied = slices.Delete(varied, stiffest, stiffest+1)
	}
	own := orthonormalize(a, e.offline.within(byUnknown, support, places, len(nodes)))
	x, y := make([]float64, len(nodes)), make([]float64, len(nodes))
	remainder := linalg.NewOperator(len(varied), len(varied), func(dst, v []float64) {
		clear(x)
		for at, n := range varied {
			x[n] = chi[n] * v[at]
		}
		own.remove(x)
		a.Apply(y, x)
		for at, n := range varied {
			dst[at] = chi[n] * y[n]
		}
	})
	top, err := eigen.Lanczos(ctx, remainder, a.Submatrix(varied, varied), 1, eigen.Largest, eigen.Options{Tolerance: 0.01})
	if missed, ok := errors.AsType[*eigen.ConvergenceError](err); ok && len(missed.Values) > 0 && missed.Values[0]+missed.Residuals[0] < 1 {
		return 1, nil // the functions span the support, and only rounding is left
	}
	if err != nil {
		return 0, err
	}
	return max(top.Values[0]+top.Residuals[0], 0), nil
}

// within returns the functions that vanish off a support, at the given places of a patch.
func (s *span) within(byUnknown *linalg.CSR, support []int, places map[int]int, nodes int) (found [][]float64) {
	var near []int32
	for _, i := range support {
		near = append(near, byUnknown.Pattern().Row(i)...)
	}
	slices.Sort(near)
	for _, j := range slices.Compact(near) {
		unknowns, values := s.functions.Row(int(j))
		f, noise := make([]float64, nodes), 1e-12*floats.Norm(values, math.Inf(1))
		for n := 0; n < len(values) && f != nil; n++ {
			if place, inside := places[int(unknowns[n])]; inside {
				f[place] = values[n]
			} else if math.Abs(values[n]) > noise {
				f = nil
			}
		}
		if f != nil {
			found = append(found, f)
		}
	}
	return found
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
