package iterative

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/linalg"
)

const defaultShift = 1 + 0.5i

// ShiftOptions adjusts a shifted Laplacian.
type ShiftOptions struct {
	// Shift is the α + iβ of -Δ - (α + iβ)k². The default is 1 + 0.5i. A β below 1/k keeps
	// the iterations few, but multigrid needs one of order 1: they then grow with k.
	Shift complex128
	// Cycle inverts the shifted operator: exactly, if its Levels is 1.
	Cycle Cycle
}

// NewShiftedLaplacian returns the preconditioner of Erlangga, Vuik and Oosterlee:
// a cycle of [NewMultigrid] for [Differences.Shifted].
func NewShiftedLaplacian(ctx context.Context, d *Differences, opts ShiftOptions) (linalg.OperatorOf[complex128], error) {
	if err := d.check(); err != nil {
		return nil, err
	}
	shifted, err := d.Shifted(cmp.Or(opts.Shift, defaultShift))
	if err != nil {
		return nil, err
	}
	return NewMultigrid(ctx, shifted, opts.Cycle)
}

// NewFEMShiftedLaplacian is [NewShiftedLaplacian] for a system from [helmholtz.NewFEM],
// with α = 1 and a β that follows the problem's sign. The first space is the system's. Each
// later one is a level, with a coarser mesh or a lower degree and Galerkin's matrix. With
// the first alone the inverse is exact. Jacobi's weight is 1.6|aᵢᵢ|/Σⱼ|aᵢⱼ|, up to 0.8.
func NewFEMShiftedLaplacian(ctx context.Context, system *helmholtz.System, spaces []*fem.Space, opts ShiftOptions) (linalg.OperatorOf[complex128], error) {
	c, err := opts.Cycle.withDefaults()
	shift := cmp.Or(opts.Shift, defaultShift)
	switch {
	case err != nil:
		return nil, err
	case system == nil || len(spaces) == 0 || slices.ContainsFunc(spaces, func(s *fem.Space) bool { return s == nil || s.Components() != 1 }):
		return nil, errors.New("iterative: the shifted Laplacian needs a system and one or more scalar spaces")
	case real(shift) != 1 || c.CorrectDispersion:
		return nil, errors.New("iterative: finite elements take only a shift with the real part 1, and no correction of dispersion")
	}
	a, err := system.Shifted(imag(shift))
	if err != nil {
		return nil, fmt.Errorf("iterative: %w", err)
	}
	if c.Levels > 0 {
		spaces = spaces[:min(c.Levels, len(spaces))]
	}
	levels := []level{{a: a}}
	var free []int
	if len(spaces) > 1 {
		if free, err = freeNodes(system, spaces[0]); err != nil {
			return nil, err
		}
	}
	for i, coarse := range spaces[1:] {
		p, err := fem.Transfer(spaces[i], coarse)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, fmt.Errorf("iterative: space %d: %w", i+1, err)
		}
		if coarse.Len() >= spaces[i].Len() {
			return nil, fmt.Errorf("iterative: space %d has %d nodes, no fewer than the one before", i+1, coarse.Len())
		}
		kept := vanishing(p, free)
		if kept == nil {
			break
		}
		fine := &levels[i]
		fine.prolongation, fine.weight, free = p.Submatrix(free, kept), dominanceWeight(fine.a), kept
		up := linalg.Complex(fine.prolongation)
		if a, err = linalg.Galerkin(up.Transpose(), fine.a, up); err != nil {
			return nil, err
		}
		levels = append(levels, level{a: a})
	}
	return newCycle(ctx, levels, c)
}

// freeNodes returns the nodes of the system's unknowns: those whose values follow x.
func freeNodes(system *helmholtz.System, space *fem.Space) (free []int, err error) {
	n, _ := system.Matrix().Dims()
	var values [2][]float64
	for v := range values {
		u, err := system.Solution(slices.Repeat([]complex128{complex(float64(v), 0)}, n))
		if err == nil {
			values[v], _, err = u.Interpolate(space)
		}
		if err != nil {
			return nil, fmt.Errorf("iterative: the first space is not the system's: %w", err)
		}
	}
	for i, zero := range values[0] {
		if values[1][i]-zero > 0.5 {
			free = append(free, i)
		}
	}
	if len(free) != n {
		return nil, fmt.Errorf("iterative: the first space is not the system's: it has %d free nodes for %d unknowns", len(free), n)
	}
	return free, nil
}

// vanishing returns the columns of p that are not zero, and are small in all but the free rows.
func vanishing(p *linalg.CSR, free []int) (kept []int) {
	m, n := p.Dims()
	isFree, inside, outside := make([]bool, m), make([]float64, n), make([]float64, n)
	for _, i := range free {
		isFree[i] = true
	}
	p.DoNonZero(func(i, j int, v float64) {
		if isFree[i] {
			inside[j] = max(inside[j], math.Abs(v))
		} else {
			outside[j] = max(outside[j], math.Abs(v))
		}
	})
	for j := range n {
		if inside[j] > 1e-8 && outside[j] < 0.5 {
			kept = append(kept, j)
		}
	}
	return kept
}

// dominanceWeight keeps the eigenvalues of ωD⁻¹A within 1.6 of zero, by Gershgorin's theorem.
func dominanceWeight(a *matrix) func(row int) float64 {
	return func(i int) float64 {
		_, row := a.Row(i)
		sum := 0.0
		for _, v := range row {
			sum += cmplx.Abs(v)
		}
		return min(0.8, 1.6*cmplx.Abs(a.At(i, i))/sum)
	}
}
