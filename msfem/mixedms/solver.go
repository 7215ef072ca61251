package mixedms

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// A system is what a basis fixes of the coarse equations
//
//	A·c - Bᵀ·p = -∫(λk)⁻¹ũ·v - ∫g v·n,    -B·c = -q,
//
// for the coefficients c of the functions v and the pressures p of the blocks. B has
// the net outflows, q the net sources, and ũ is the flux that the blocks add alone.
type system struct {
	pattern *linalg.Pattern
	plan    *linalg.Plan
	fixed   []float64 // the values of the matrix without A
	entries []int32   // of the matrix of each block in turn, row by row
	load    []float64 // the part of the right side from the given pressures g
	pinned  []bool    // the blocks whose pressure is zero, one in each closed region
}

// stiffening is added to the diagonal of A, as a share of it. The functions of an
// ensemble can be dependent across edges, and this picks one set of their coefficients.
const stiffening = 1e-13

func (b *Basis) analyze() (*system, error) {
	m, n := b.medium, b.Len()
	s := &system{load: make([]float64, n+len(m.blocks)), pinned: make([]bool, len(m.blocks))}
	size := 0.0
	for _, p := range b.pieces {
		size += float64(len(p.numbers)+1) * float64(len(p.numbers)+1)
	}
	if size > maxEntries {
		return nil, &linalg.SizeError{Package: "mixedms", What: "coarse matrix", Unit: "terms", Size: size, Limit: maxEntries}
	}
	var rows, cols []int
	for _, p := range b.pieces {
		for _, i := range p.numbers {
			for _, j := range p.numbers {
				rows, cols = append(rows, i), append(cols, j)
			}
		}
	}
	var values []float64
	variable, held := len(rows), slices.Clone(m.open)
	for i, p := range b.pieces {
		block := &m.blocks[i]
		if !held[m.regionOf[i]] {
			held[m.regionOf[i]], s.pinned[i] = true, true
			rows, cols, values = append(rows, n+i), append(cols, n+i), append(values, 1)
			continue
		}
		for j, number := range p.numbers {
			flux := p.row(j)
			out := block.outflow(flux)
			rows, cols, values = append(rows, n+i, number), append(cols, number, n+i), append(values, -out, -out)
			for f := block.inner; f < block.walls; f++ {
				_, sign := inside(block.links[f])
				s.load[number] -= sign * flux[f] * m.data[block.faces[f]]
			}
		}
	}
	var err error
	if s.pattern, s.entries, err = linalg.NewPattern(len(s.load), len(s.load), rows, cols); err != nil {
		return nil, err
	}
	s.fixed = linalg.NewCSR(s.pattern, nil).Values()
	for i, v := range values {
		s.fixed[s.entries[variable+i]] = v
	}
	s.plan, err = linalg.NewPlan(linalg.LDL, s.pattern, linalg.AnalysisOptions{})
	return s, err
}

// A Solver is the Galerkin method in a basis, for one source and mobility after
// another. It is not safe for concurrent use, but any number may share a [Basis].
type Solver struct {
	basis  *Basis
	medium *Medium
	system *system
	blocks []blockState

	matrix *linalg.CSR
	factor *linalg.Factorization[float64]
	// given is the last source, if it was valid, and source its balanced form.
	given, source       []float64
	drag, x             []float64 // 1/λ in each cell, and the coarse unknowns
	products, gram, sum []float64 // work space
}

type blockState struct {
	mass
	local  *neumann // made when first needed
	net    float64  // the source and the given inflow
	bubble []float64
}

// NewSolver returns the solver for a medium. That need not be the medium of the
// basis, but must be related to it by [Medium.With].
func (b *Basis) NewSolver(m *Medium) (*Solver, error) {
	if err := b.checkRelated(m); err != nil {
		return nil, err
	}
	system, err := b.system()
	if err != nil {
		return nil, wrap(err)
	}
	s := &Solver{
		basis: b, medium: m, system: system, blocks: make([]blockState, len(m.blocks)),
		matrix: linalg.NewCSR(system.pattern, nil), drag: make([]float64, len(m.blockOf)), x: make([]float64, len(system.load)),
	}
	for i := range s.blocks {
		s.blocks[i].mass = m.massOn(&m.blocks[i])
	}
	if s.factor, err = linalg.NewFactorization[float64](system.plan, linalg.FactorOptions{}); err != nil {
		return nil, wrap(err)
	}
	return s, nil
}

func (b *Basis) checkRelated(m *Medium) error {
	if m == nil || m.layout != b.medium.layout {
		return errors.New("mixedms: the medium is not related to that of the basis by Medium.With")
	}
	return nil
}

func (s *Solver) solveLocal(ctx context.Context, i int, flux, source []float64) (pressure []float64, err error) {
	if s.blocks[i].local == nil {
		local, err := s.medium.newNeumann(ctx, &s.medium.blocks[i].patch)
		if err != nil {
			return nil, wrap(err)
		}
		s.blocks[i].local = local
	}
	pressure, err = s.blocks[i].local.solve(ctx, flux, source)
	return pressure, wrap(err)
}

// setSource finds the net source of each block, and its bubble ũ: the local flow for
// the given inflow, and for the part of the source that the basis cannot supply.
func (s *Solver) setSource(ctx context.Context, given []float64) (err error) {
	if s.source != nil && (given == nil) == (s.given == nil) && slices.Equal(given, s.given) {
		return nil
	}
	m := s.medium
	s.source = nil
	source, err := m.balanced(given)
	if err != nil {
		return err
	}
	for i := range s.blocks {
		block, state := &m.blocks[i], &s.blocks[i]
		rest, net, size, missed := gather(source, block.cells, 1), 0.0, 0.0, 0.0
		for _, q := range rest {
			net, size = net+q, size+math.Abs(q)
		}
		for _, face := range block.faces[block.walls:] {
			net += m.data[face]
		}
		for c, share := range block.shape {
			rest[c] -= net * share
			missed += math.Abs(rest[c])
		}
		if state.net, state.bubble = net, nil; missed <= rounding*size && block.walls == len(block.faces) {
			continue
		}
		state.bubble = make([]float64, len(block.faces))
		for f := block.walls; f < len(block.faces); f++ {
			_, sign := inside(block.links[f])
			state.bubble[f] = -sign * m.data[block.faces[f]]
		}
		if _, err := s.solveLocal(ctx, i, state.bubble, rest); err != nil {
			return err
		}
	}
	s.given, s.source = slices.Clone(given), source
	return nil
}

func (s *Solver) setMobility(mobility []float64) error {
	if mobility == nil {
		for c := range s.drag {
			s.drag[c] = 1
		}
		return nil
	}
	checkLength("the mobility", len(mobility), len(s.drag))
	if !simd.AllAbove(mobility, 0) {
		c := slices.IndexFunc(mobility, func(v float64) bool { return !(v > 0) || !scalar.IsFinite(v) })
		return fmt.Errorf("mixedms: the mobility of cell %d is %g", c, mobility[c])
	}
	for c, v := range mobility {
		s.drag[c] = 1 / v
	}
	return nil
}

// assemble sets the matrix, and x to the right side.
func (s *Solver) assemble(ctx context.Context) error {
	values, entries, pressures := s.matrix.Values(), s.system.entries, s.x[s.basis.Len():]
	copy(values, s.system.fixed)
	copy(s.x, s.system.load)
	for i := range s.blocks {
		state, p := &s.blocks[i], &s.basis.pieces[i]
		if err := ctx.Err(); err != nil {
			return err
		}
		if !s.system.pinned[i] {
			pressures[i] = -state.net
		}
		n := len(p.numbers)
		if n == 0 {
			continue
		}
		products, gram := state.apply(&s.products, p.rows, s.drag), scalar.Grow(&s.gram, n*n)
		simd.RowProducts(simd.RowMajor(gram, n, n, n), products, simd.RowMajor(p.rows, n, products.Cols, products.Cols))
		for j, number := range p.numbers {
			values[entries[j*n+j]] += (1 + stiffening) * gram[j*n+j]
			for l, v := range gram[j*n:][:j] {
				values[entries[j*n+l]] += v
				values[entries[l*n+j]] += v
			}
			if state.bubble != nil {
				s.x[number] -= simd.Dot(products.Data[j*products.Cols:][:products.Cols], state.bubble)
			}
		}
		entries = entries[n*n:]
	}
	return nil
}

// Fluxes sets the flux through each fine face, for u = -λk∇p with the mobility λ in
// each cell, or 1 if that is nil. The source is as for [Solver.Solve]. It implements
// [reservoir.PressureSolver].
//
// The basis stays as it is. The only local problems are for a new source, in those
// blocks where it is no multiple of the typical one.
func (s *Solver) Fluxes(ctx context.Context, flux, mobility, source []float64) error {
	checkLength("the flux", len(flux), len(s.medium.data))
	if err := s.setMobility(mobility); err != nil {
		return err
	}
	if err := s.setSource(ctx, source); err != nil {
		return err
	}
	if err := s.assemble(ctx); err != nil {
		return err
	}
	if err := s.factor.Factor(ctx, s.matrix); err != nil {
		return fmt.Errorf("mixedms: coarse system: %w", err)
	}
	if err := s.factor.Solve(s.x, s.x); err != nil {
		return fmt.Errorf("mixedms: coarse system: %w", err)
	}
	clear(flux)
	for i := range s.blocks {
		faces, p := s.medium.blocks[i].faces, &s.basis.pieces[i]
		sum := scalar.Grow(&s.sum, len(faces))
		clear(sum[copy(sum, s.blocks[i].bubble):])
		for j, number := range p.numbers {
			simd.Axpy(sum, s.x[number], p.rows[j*len(sum):][:len(sum)])
		}
		for f, face := range faces {
			flux[face] = sum[f]
		}
	}
	if !simd.AllAbove(flux, -math.MaxFloat64) {
		return errors.New("mixedms: the fluxes overflow")
	}
	return nil
}

// Solve returns the fluxes for the mobility 1, and the fine pressure, which costs one
// local problem on each block. The source is the rate ∫f at which fluid enters each
// cell, or nil for none.
//
// In each connected region where no pressure is given, sources and inflows must cancel
// to within 1e-6 of their total. What is left is removed evenly, and more gives a
// [*fem.IncompatibleError].
func (s *Solver) Solve(ctx context.Context, source []float64) (*Solution, error) {
	m := s.medium
	u := &Solution{make([]float64, len(m.blockOf)), make([]float64, len(m.data))}
	if err := s.Fluxes(ctx, u.Flux, nil, source); err != nil {
		return nil, err
	}
	for i, block := range m.blocks {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		pressure, err := s.solveLocal(ctx, i, gather(u.Flux, block.faces, 1), gather(s.source, block.cells, 1))
		if err != nil {
			return nil, err
		}
		shift := s.x[s.basis.Len()+i] - simd.Dot(pressure, block.shape)
		for j, c := range block.cells {
			u.Pressure[c] = pressure[j] + shift
		}
	}
	m.center(u.Pressure)
	return u, nil
}
