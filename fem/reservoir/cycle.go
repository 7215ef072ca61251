package reservoir

import (
	"context"
	"errors"
	"math"

	"github.com/chaoscale/chaoscale/linalg"
)

// A cycleSystem is a linear system on the nodes of a strongly connected component,
// with an entry for each node and for each link between two of them.
type cycleSystem struct {
	graph  *graph
	nodes  []int32
	inner  []int32 // the links
	matrix *linalg.CSR
	places []int32 // in the matrix, of the nodes and then the links
	lu     *linalg.Factorization[float64]
}

func (g *graph) newCycleSystem(nodes []int32) (*cycleSystem, error) {
	s := &cycleSystem{graph: g, nodes: nodes}
	local := make(map[int]int, len(nodes))
	var rows, cols []int
	for i, v := range nodes {
		local[int(v)], rows, cols = i, append(rows, i), append(cols, i)
	}
	for i, v := range nodes {
		for _, l := range g.in.of(v) {
			up, _ := g.direction(l)
			if j, ok := local[up]; ok {
				rows, cols, s.inner = append(rows, i), append(cols, j), append(s.inner, l)
			}
		}
	}
	pattern, places, err := linalg.NewPattern(len(nodes), len(nodes), rows, cols)
	if err != nil {
		return nil, err
	}
	s.matrix, s.places = linalg.NewCSR(pattern, nil), places
	plan, err := linalg.NewPlan(linalg.LU, pattern, linalg.AnalysisOptions{})
	if err != nil {
		return nil, err
	}
	s.lu, err = linalg.NewFactorization[float64](plan, linalg.FactorOptions{})
	return s, err
}

// solve replaces b by the x for which diagonal·x - Σ weight(link)·x[upstream] = b.
func (s *cycleSystem) solve(ctx context.Context, b, diagonal []float64, weight func(link int32) float64) error {
	values := s.matrix.Values()
	clear(values)
	for i, d := range diagonal {
		values[s.places[i]] = d
	}
	for i, l := range s.inner {
		values[s.places[len(s.nodes)+i]] -= weight(l)
	}
	if err := s.lu.Factor(ctx, s.matrix); err != nil {
		return err
	}
	return s.lu.Solve(b, b)
}

const (
	maxSweeps = 12 // before Newton's method takes over
	maxNewton = 25
	// maxChange limits a Newton update of a saturation. On an S-shaped fractional
	// flow, longer ones can jump back and forth for ever.
	maxChange = 0.2
)

var errNewton = errors.New("the iteration on a cycle of the flow did not converge")

// solveCycle finds the saturations of nodes that feed one another. Sweeps of
// one-cell solves settle a weak cycle, and start Newton's method on a strong one.
func (t *transport) solveCycle(ctx context.Context, nodes []int32) error {
	for _, v := range nodes {
		t.evaluate(v, t.saturation[v])
	}
	residual, diagonal := make([]float64, len(nodes)), make([]float64, len(nodes))
	var system *cycleSystem
	for iteration := range maxSweeps + maxNewton {
		for _, v := range nodes {
			if err := t.solveNode(v); err != nil {
				return err
			}
		}
		worst := 0.0
		for i, v := range nodes {
			residual[i], diagonal[i] = t.residual(v, t.saturation[v], t.entering(v))
			worst = max(worst, math.Abs(residual[i])/t.scale(v))
		}
		if worst <= cycleTolerance {
			return nil
		} else if iteration < maxSweeps {
			continue
		}
		var err error
		if system == nil {
			if system, err = t.newCycleSystem(nodes); err != nil {
				return err
			}
		}
		if err = system.solve(ctx, residual, diagonal, func(l int32) float64 { return t.dt * t.slope[l] }); err != nil {
			return err
		}
		for i, v := range nodes {
			t.saturation[v] = min(max(t.saturation[v]-min(max(residual[i], -maxChange), maxChange), 0), 1)
			t.evaluate(v, t.saturation[v])
		}
	}
	return errNewton
}
