package transport

import (
	"context"
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem/sampled"
)

// A solver solves between two nodes, and restricts to a patch among them.
type solver struct {
	problem     *Problem
	first, last int
	from, to    int // the part of a solution that is on the patch
	factors     *linalg.Factorization[float64]
}

// Local implements [sampled.Problem]. The data are the inflow with each velocity. The
// solver is [sampled.Forced].
func (p *Problem) Local(ctx context.Context, patch int, buffered bool) (sampled.Local, error) {
	if err := p.checkPatch(patch); err != nil {
		return nil, err
	}
	first, last := p.Span(patch)
	buffer, n := 0, len(p.velocities)
	if buffered {
		buffer = p.slab.Buffer
	}
	s, err := p.newSolver(ctx, max(first-buffer, 0), min(last+buffer, p.slab.Cells))
	if err != nil {
		return nil, err
	}
	s.from, s.to = (first-s.first)*n, (last+1-s.first)*n
	return s, nil
}

func (p *Problem) newSolver(ctx context.Context, first, last int) (*solver, error) {
	s := &solver{problem: p, first: first, last: last}
	a, err := s.matrix()
	if err != nil {
		return nil, err
	}
	s.factors, err = linalg.Factorize(ctx, linalg.BandLU, a)
	if err != nil {
		return nil, fmt.Errorf("transport: between nodes %d and %d: %w", first, last, err)
	}
	return s, nil
}

func (s *solver) len() int { return (s.last - s.first + 1) * len(s.problem.velocities) }

// inflow returns the node at which a velocity enters.
func (s *solver) inflow(v float64) int {
	if v > 0 {
		return s.first
	}
	return s.last
}

// matrix returns the block tridiagonal matrix, whose rows for the inflow are those of the identity.
func (s *solver) matrix() (*linalg.CSR, error) {
	p, n := s.problem, len(s.problem.velocities)
	if err := checkSize("matrix", float64(s.len())*float64(n+1)); err != nil {
		return nil, err
	}
	start, cols, values := make([]int32, 1, s.len()+1), make([]int32, 0, s.len()*(n+1)), make([]float64, 0, s.len()*(n+1))
	add := func(col int, v float64) { cols, values = append(cols, int32(col)), append(values, v) }
	for row := range s.len() {
		node, j := s.first+row/n, row%n
		v := p.velocities[j]
		if stream := math.Abs(v) * float64(p.slab.Cells) / p.slab.Length; node == s.inflow(v) {
			add(row, 1)
		} else {
			if v > 0 {
				add(row-n, -stream)
			}
			for i, entry := range p.scattering.RawRowView(j) {
				add(row-j+i, -p.rates[node]*entry)
			}
			values[len(values)-n+j] += stream + p.absorption[node]
			if v < 0 {
				add(row+n, -stream)
			}
		}
		start = append(start, int32(len(cols)))
	}
	pattern, err := linalg.PatternFromRows(s.len(), start, cols)
	if err != nil {
		return nil, err
	}
	return linalg.NewCSR(pattern, values), nil
}

// impose writes the inflow into a right-hand side.
func (s *solver) impose(b, inflow []float64) {
	n := len(s.problem.velocities)
	checkLength("a datum", len(inflow), n)
	for j, v := range s.problem.velocities {
		b[(s.inflow(v)-s.first)*n+j] = inflow[j]
	}
}

// solve returns the solution between the solver's own nodes.
func (s *solver) solve(inflow []float64, source fem.Func) (u []float64, err error) {
	p, n := s.problem, len(s.problem.velocities)
	u = make([]float64, s.len())
	for row := range u {
		node, v := s.first+row/n, p.velocities[row%n]
		if node == s.inflow(v) {
			continue
		}
		if u[row], err = evaluate("source", source, p.nodes[node], v); err != nil {
			return nil, err
		}
	}
	s.impose(u, inflow)
	if err := s.factors.Solve(u, u); err != nil {
		return nil, fmt.Errorf("transport: %w", err)
	}
	return u, nil
}

func (s *solver) Dims() (values, data int) { return s.to - s.from, len(s.problem.velocities) }

func (s *solver) Solve(ctx context.Context, dst, data [][]float64) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	checkLength("dst", len(dst), len(data))
	solutions := make([][]float64, len(data))
	for i, inflow := range data {
		solutions[i] = make([]float64, s.len())
		s.impose(solutions[i], inflow)
	}
	if err := s.factors.SolveMany(solutions, solutions); err != nil {
		return fmt.Errorf("transport: %w", err)
	}
	for i, u := range solutions {
		s.restrict(dst[i], u)
	}
	return nil
}

func (s *solver) restrict(dst, u []float64) {
	checkLength("dst", len(dst), s.to-s.from)
	copy(dst, u[s.from:])
}

// Particular gives the solution without inflow.
func (s *solver) Particular(_ context.Context, dst []float64, source fem.Func) error {
	u, err := s.solve(make([]float64, len(s.problem.velocities)), source)
	if err == nil {
		s.restrict(dst, u)
	}
	return err
}
