package mixedms

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem/internal/cellflow"
)

// A Mortar is the multiscale mortar method. Its unknown is the pressure between the
// subdomains, in a small space. Each subdomain takes that as boundary data, and the
// jump of the flux is made orthogonal to the space. So every cell conserves mass, and
// so does every side of a subdomain as a whole, but its single faces need not.
//
// It is safe for concurrent use.
type Mortar struct {
	parts    []part
	unknowns int
	floating bool // no pressure is given
	factor   *linalg.Cholesky
}

// A part is a subdomain with its solver.
type part struct {
	problem   *mixed.Problem
	solver    *mixed.Solver
	volumes   []float64
	data      []float64 // of the faces, with zeros between subdomains
	inflows   []float64
	pressures int // faces with a given pressure on the outer boundary
	functions []mortarFunction
}

// A mortarFunction is one pressure of the space, as one subdomain sees it.
type mortarFunction struct {
	number  int
	outward float64
	faces   []int
	means   []float64
}

// moment returns ∫μ u·n for the outward normal.
func (f *mortarFunction) moment(flux []float64) (sum float64) {
	for i, face := range f.faces {
		sum += f.means[i] * flux[face]
	}
	return f.outward * sum
}

func (f *mortarFunction) addTo(data []float64, weight float64) {
	for i, face := range f.faces {
		data[face] += weight * f.means[i]
	}
}

// NewMortar returns the method on subdomains that fill a box, as the blocks of a grid
// do, and are listed with x fastest. Their own grids need not match. The scheme is
// TwoPoint or RT0. The conditions are pressures or inflows on whole sides of the box,
// or on mesh.All; elsewhere nothing flows.
func NewMortar(ctx context.Context, subdomains []Subdomain, space MortarSpace, opts mixed.Options, conditions ...mixed.Condition) (*Mortar, error) {
	if len(subdomains) == 0 || space == nil {
		return nil, errors.New("mixedms: a mortar method needs subdomains and a space")
	}
	for i, s := range subdomains {
		if s.Grid == nil || s.Grid.GridLines() == nil || s.Grid.Dim() != subdomains[0].Grid.Dim() {
			return nil, fmt.Errorf("mixedms: subdomain %d must be a grid of the same dimension as the others", i)
		}
	}
	joints, err := matchSides(subdomains)
	if err != nil {
		return nil, err
	}
	shared := make([][]int, len(subdomains))
	for _, j := range joints {
		shared[j.ends[0]], shared[j.ends[1]] = append(shared[j.ends[0]], 2*j.axis+1), append(shared[j.ends[1]], 2*j.axis)
	}
	m := &Mortar{parts: make([]part, len(subdomains))}
	err = m.eachPart(ctx, func(i int, p *part) error { return p.prepare(ctx, subdomains[i], shared[i], opts, conditions) })
	if err != nil {
		return nil, err
	}
	m.floating = !slices.ContainsFunc(m.parts, func(p part) bool { return p.pressures > 0 })
	if err := m.chooseFunctions(ctx, joints, space, opts); err != nil {
		return nil, err
	}
	if err := m.assemble(ctx); err != nil {
		return nil, err
	}
	return m, nil
}

// Len returns the number of unknowns.
func (m *Mortar) Len() int { return m.unknowns }

func (m *Mortar) eachPart(ctx context.Context, do func(i int, p *part) error) error {
	return parallel.For(ctx, 0, len(m.parts), func(_, i int) error {
		if err := do(i, &m.parts[i]); err != nil {
			return fmt.Errorf("mixedms: subdomain %d: %w", i, err)
		}
		return nil
	})
}

// mortarName is that of the sides which a subdomain shares with others.
const mortarName = "mortar "

func (p *part) prepare(ctx context.Context, s Subdomain, shared []int, opts mixed.Options, conditions []mixed.Condition) error {
	grid, conditions, between := s.Grid, slices.Clone(conditions), 0
	for _, side := range shared { // under a new name, as the old one may have a condition
		name, line := mortarName+cellflow.SideName(grid.Dim(), side), grid.GridLines()[side/2]
		onSide := func(x []float64) bool {
			return math.Abs(x[side/2]-line[side%2*(len(line)-1)]) <= coincident*cellflow.Extent(line)
		}
		var err error
		if grid, err = grid.WithBoundaryWhere(name, onSide); err != nil {
			return err
		}
		conditions, between = append(conditions, mixed.Pressure(name, nil)), between+grid.NumCells()/(len(line)-1)
	}
	faces, err := mixed.NewFaces(grid)
	if err != nil {
		return err
	}
	for c := range grid.NumCells() {
		p.volumes = append(p.volumes, faces.Volume(c))
	}
	if p.problem, err = mixed.New(grid, opts, conditions...); err != nil {
		return err
	}
	var isPressure []bool
	if p.data, isPressure, err = p.problem.FaceData(); err != nil {
		return err
	}
	p.pressures = -between
	for face, v := range p.data {
		if isPressure[face] {
			p.pressures++
		} else if v != 0 {
			p.inflows = append(p.inflows, v)
		}
	}
	if p.solver, err = p.problem.NewSolver(); err != nil {
		return err
	}
	return p.solver.Factor(ctx, s.Permeability)
}

func (m *Mortar) chooseFunctions(ctx context.Context, joints []*joint, space MortarSpace, opts mixed.Options) error {
	faces, modes := make([][2][]int, len(joints)), make([][][]float64, len(joints))
	err := parallel.For(ctx, 0, len(joints), func(_, i int) (err error) {
		j := joints[i]
		j.cut(m.parts[j.ends[0]].problem, m.parts[j.ends[1]].problem)
		faces[i], modes[i], err = j.project(ctx, space, opts)
		return err
	})
	if err != nil {
		return wrap(err)
	}
	for i, j := range joints {
		for _, means := range modes[i] {
			for end, own := range faces[i] {
				p := &m.parts[j.ends[end]]
				p.functions = append(p.functions, mortarFunction{m.unknowns, outward(end), own, means[:len(own)]})
				means = means[len(own):]
			}
			m.unknowns++
		}
	}
	return nil
}

// assemble factors d(λ, μ) = -Σ ∫μ û(λ)·n, where û(λ) is the flow for the pressure λ alone.
func (m *Mortar) assemble(ctx context.Context) error {
	if m.unknowns == 0 {
		return nil
	}
	responses := make([][]float64, len(m.parts))
	err := m.eachPart(ctx, func(i int, p *part) error {
		for _, f := range p.functions {
			data := make([]float64, len(p.data))
			f.addTo(data, 1)
			s, err := p.solver.SolveFaces(nil, data)
			if err != nil {
				return err
			}
			for _, g := range p.functions {
				responses[i] = append(responses[i], -g.moment(s.Flux))
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	var rows, cols []int
	var values []float64
	stiffest, spring, largest := 0, 0.0, 0.0
	for i, p := range m.parts {
		n := len(p.functions)
		for a, f := range p.functions {
			for b, g := range p.functions {
				rows, cols = append(rows, f.number), append(cols, g.number)
				values = append(values, (responses[i][a*n+b]+responses[i][b*n+a])/2)
			}
			if own := responses[i][a*n+a]; own*math.Abs(floats.Sum(f.means)) > largest {
				stiffest, spring, largest = f.number, own, own*math.Abs(floats.Sum(f.means))
			}
		}
	}
	if m.floating { // a spring holds the constant, and a balanced source leaves it slack
		rows, cols, values = append(rows, stiffest), append(cols, stiffest), append(values, spring)
	}
	d, err := linalg.FromTriplets(m.unknowns, m.unknowns, rows, cols, values)
	if err == nil {
		m.factor, err = linalg.FactorCholesky(ctx, d)
	}
	return wrap(err)
}

// balanced returns copies of the sources from which any small imbalance has been removed.
func (m *Mortar) balanced(given [][]float64) (sources [][]float64, err error) {
	if given == nil {
		given = make([][]float64, len(m.parts))
	}
	checkLength("the list of sources", len(given), len(m.parts))
	sources = make([][]float64, len(m.parts))
	var sum, total, volume float64
	for i, p := range m.parts {
		if sources[i], err = copySource(given[i], len(p.volumes)); err != nil {
			return nil, fmt.Errorf("%w, in subdomain %d", err, i)
		}
		sum += floats.Sum(sources[i]) + floats.Sum(p.inflows)
		total += floats.Norm(sources[i], 1) + floats.Norm(p.inflows, 1)
		volume += floats.Sum(p.volumes)
	}
	if !m.floating {
		return sources, nil
	}
	if math.Abs(sum) > maxImbalance*total {
		return nil, wrap(&fem.IncompatibleError{Imbalance: math.Abs(sum), Total: total})
	}
	for i, p := range m.parts {
		floats.AddScaled(sources[i], -sum/volume, p.volumes)
	}
	return sources, nil
}

// Solve returns the solution on each subdomain, given the rates ∫f at which fluid
// enters the cells of each. Nil stands for none. If no pressure is given, its mean is
// zero, and the sources must balance as for [Solver.Solve].
func (m *Mortar) Solve(ctx context.Context, sources [][]float64) ([]*mixed.Solution, error) {
	sources, err := m.balanced(sources)
	if err != nil {
		return nil, err
	}
	solutions, lambda := make([]*mixed.Solution, len(m.parts)), make([]float64, m.unknowns)
	// The second correction restores the digits that the first loses at high contrast.
	for corrections := 0; ; corrections++ {
		err := m.eachPart(ctx, func(i int, p *part) (err error) {
			data := slices.Clone(p.data)
			for _, f := range p.functions {
				f.addTo(data, lambda[f.number])
			}
			solutions[i], err = p.solver.SolveFaces(sources[i], data)
			return err
		})
		if err != nil {
			return nil, err
		}
		if corrections == 2 || m.unknowns == 0 {
			break
		}
		jumps := make([]float64, m.unknowns)
		for i, p := range m.parts {
			for _, f := range p.functions {
				jumps[f.number] += f.moment(solutions[i].Flux)
			}
		}
		if err := m.factor.Solve(jumps, jumps); err != nil {
			return nil, wrap(err)
		}
		floats.Add(lambda, jumps)
	}
	if m.floating {
		m.center(solutions)
	}
	return solutions, nil
}

func (m *Mortar) center(solutions []*mixed.Solution) {
	var sum, volume float64
	for i, p := range m.parts {
		sum, volume = sum+floats.Dot(solutions[i].Pressure, p.volumes), volume+floats.Sum(p.volumes)
	}
	for _, s := range solutions {
		floats.AddConst(-sum/volume, s.Pressure)
		floats.AddConst(-sum/volume, s.FacePressure)
	}
}
