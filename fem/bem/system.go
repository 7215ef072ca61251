package bem

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem/bem/curve"
	"github.com/chaoscale/chaoscale/fem/bem/internal/plane"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

// A system holds the equations of the holes. Its unknowns are the charges μ(k/N)/N at
// their nodes, followed by those of the fixed layer, if there is one:
//
//	A₂₂q + A₂₁σ = φ,   A₁₂q + A₁₁σ = 0.
type system struct {
	*Solution
	rows *mat.Dense // [A₂₂ A₂₁ φ], and below it [A₁₂ A₁₁ 0] if all is solved at once
}

// solve solves a problem that has been checked, with counts[i] nodes on hole i.
func solve(ctx context.Context, p Problem, counts []int, opts Options) (*Solution, error) {
	s := system{Solution: &Solution{problem: p}}
	if len(p.Holes) == 0 {
		return s.Solution, ctx.Err()
	}
	meshes, pinned := make([]holeMesh, len(p.Holes)), false
	for i, hole := range p.Holes {
		if err := checkSize("system of holes", float64(len(s.sources)+counts[i])); err != nil {
			return nil, err
		}
		m, err := newHoleMesh(hole, counts[i], opts.Scheme)
		if err != nil {
			return nil, fmt.Errorf("bem: hole %d: %w", i, err)
		}
		m.first = len(s.sources)
		for _, node := range m.nodes {
			s.sources = append(s.sources, node.Point)
		}
		meshes[i], pinned = m, pinned || anchored(m.stations[0])
	}
	whole := opts.WholeBoundary
	switch k := p.Kernel.(type) {
	case *Domain:
		s.fixed = k
	case FreeSpace, *FreeSpace:
		if whole = pinned; whole {
			s.fixed = new(Domain) // no panels, just the constant and the sum of the charges
		}
	default:
		s.images, whole = imagesOf(k, s.sources), false
	}
	n, all := len(s.sources), len(s.sources)
	if s.fixed != nil {
		all += s.fixed.layer.unknowns()
	}
	if whole {
		s.rows = mat.NewDense(all, all+1, nil)
	} else {
		s.rows = mat.NewDense(n, all+1, nil)
	}
	for i := range meshes {
		if err := s.assemble(ctx, &meshes[i]); err != nil {
			return nil, fmt.Errorf("bem: hole %d: %w", i, err)
		}
	}
	unknowns := make([]float64, all)
	if err := s.eliminate(ctx, unknowns); err != nil {
		return nil, fmt.Errorf("bem: the system of the holes: %w", err)
	}
	s.charges, s.layerCharges = unknowns[:n], unknowns[n:]
	for i, m := range meshes {
		s.holes = append(s.holes, newHoleLayer(p.Holes[i].Curve, s.charges[m.first:][:len(m.nodes)]))
	}
	return s.Solution, nil
}

// A holeMesh holds the nodes of a hole, and the points at which its condition is imposed.
type holeMesh struct {
	first    int // among the unknowns
	scheme   Scheme
	nodes    []curve.Node
	shifts   []float64   // of the stations from the nodes, in steps
	stations [][]station // for each shift
}

func newHoleMesh(hole Hole, n int, scheme Scheme) (holeMesh, error) {
	m := holeMesh{scheme: scheme, nodes: hole.Curve.Nodes(n, 0), shifts: []float64{0}}
	if hole.Condition.dirichlet && scheme != Spectral {
		m.shifts = []float64{1.0 / 6, 5.0 / 6}[:scheme]
	}
	for _, shift := range m.shifts {
		nodes, stations := m.nodes, make([]station, n)
		if shift != 0 {
			nodes = hole.Curve.Nodes(n, shift)
		}
		for j, node := range nodes {
			var err error
			if stations[j], err = hole.Condition.station(node.Point, -node.Normal(), node.Speed()/float64(n)); err != nil {
				return m, err
			}
		}
		m.stations = append(m.stations, stations)
	}
	return m, nil
}

// logCorrections returns what turns the trapezoidal rule for −ln|η(s) − η(t)|/2π into the
// rule of [curve.LogWeights], by the distance in steps. The diagonal takes −ln|η′|/2π too.
func logCorrections(n int) []float64 {
	c := curve.LogWeights(n)
	for j := range c {
		chord := 2 * math.Pi
		if j > 0 {
			chord = 2 * math.Sin(math.Pi*float64(min(j, n-j))/float64(n))
		}
		c[j] = (math.Log(chord) - float64(n)*c[j]) / (2 * math.Pi)
	}
	return c
}

// ownFlux returns the derivative along the curve's outward normal, at node j, that stands
// for a unit charge there: the jump −N/2|η′|, and the limit −κ/4π of the kernel.
//
// The spectral scheme gets the sum of both from Gauss's law instead, so that the flow out
// of the hole equals its charge exactly. The two agree on a resolved curve, but at a sharp
// bend the curvature can cancel the jump and leave the matrix nearly singular.
func (m *holeMesh) ownFlux(j int) float64 {
	n, node := float64(len(m.nodes)), m.nodes[j]
	if m.scheme != Spectral {
		return -n/(2*node.Speed()) - node.Curvature()/(4*math.Pi)
	}
	flux := -n
	for k := range m.nodes {
		if other := &m.nodes[k]; k != j {
			flux -= plane.Cross(fundamentalGradient(other.Point-node.Point), other.Velocity)
		}
	}
	return flux / node.Speed()
}

// assemble fills the rows of one hole.
func (s *system) assemble(ctx context.Context, m *holeMesh) error {
	n, sources := len(m.nodes), len(s.sources)
	_, width := s.rows.Dims()
	row, psi, gradients := make([]float64, width), make([]float64, sources), make([]complex128, sources)
	var corrections []float64
	if m.shifts[0] == 0 && anchored(m.stations[0]) {
		corrections = logCorrections(n)
	}
	for set, shift := range m.shifts {
		for j := range m.stations[set] {
			if err := ctx.Err(); err != nil {
				return err
			}
			st := &m.stations[set][j]
			st.fromCharges(row[:sources], s.sources)
			if shift == 0 {
				own, node := row[m.first:][:n], m.nodes[j]
				own[j] = st.value * fundamental(node.Velocity)
				if st.flux != 0 {
					own[j] += plane.Dot(st.flux, node.Normal()) * m.ownFlux(j)
				}
				for k, c := range corrections {
					own[(j+k)%n] += st.value * c
				}
			}
			if s.images != nil {
				s.images(only(st.value != 0, psi), only(st.flux != 0, gradients), st.x)
				for k := range sources {
					row[k] += st.apply(psi[k], gradients[k])
				}
			}
			if s.fixed != nil {
				s.fixed.layer.row(row[sources:], st, -1)
			}
			phi, err := st.lack(s.problem.Background)
			if err != nil {
				return err
			}
			row[width-1], s.dataSize = phi, max(s.dataSize, math.Abs(st.g), math.Abs(st.g-phi))
			if len(m.shifts) == 1 {
				s.rows.SetRow(m.first+j, row)
				continue
			}
			// The two hat functions that reach this station.
			floats.AddScaled(s.rows.RawRowView(m.first+j), (1-shift)/2, row)
			floats.AddScaled(s.rows.RawRowView(m.first+(j+1)%n), shift/2, row)
		}
	}
	return nil
}

// only returns x if it is wanted, and otherwise nil.
func only[T float64 | complex128](wanted bool, x []T) []T {
	if wanted {
		return x
	}
	return nil
}

// eliminate solves for the unknowns: all at once if the system has all their rows, and
// otherwise through the Schur complement A₂₂ − A₂₁A₁₁⁻¹A₁₂.
func (s *system) eliminate(ctx context.Context, unknowns []float64) error {
	n, all := len(s.sources), len(unknowns)
	height, _ := s.rows.Dims()
	block := func(top, bottom, left, right int) *mat.Dense {
		return s.rows.Slice(top, bottom, left, right).(*mat.Dense)
	}
	var response *mat.Dense // A₁₁⁻¹A₁₂
	switch {
	case height > n:
		s.fixed.couple(block(n, all, 0, n), s.sources)
		if err := s.fixed.assemble(ctx, block(n, all, n, all)); err != nil {
			return err
		}
	case all > n:
		response = mat.NewDense(all-n, n, nil)
		s.fixed.couple(response, s.sources)
		const batch = 256 // columns between looks at the context
		for from := 0; from < n; from += batch {
			if err := ctx.Err(); err != nil {
				return err
			}
			to := min(from+batch, n)
			columns := response.Slice(0, all-n, from, to).(*mat.Dense)
			if err := s.fixed.factors.Solve(columns, columns); err != nil {
				return err
			}
			dense.MulAdd(block(0, n, from, to), -1, block(0, n, n, all), columns)
		}
	}
	factors, err := dense.FactorLU(ctx, block(0, height, 0, height))
	if err != nil {
		return err
	}
	if err := factors.SolveVec(unknowns[:height], mat.Col(nil, all, s.rows)); err != nil {
		return err
	}
	for i := range all - height {
		unknowns[n+i] = -floats.Dot(response.RawRowView(i), unknowns[:n])
	}
	return nil
}
