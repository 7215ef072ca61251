package stokes

import (
	"context"
	"slices"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// A recovery fits a coarse pressure Qc to a residual r. With D = BᵀQ, it minimises
// (r - Dc)ᵀW(r - Dc), where W = Σ A_ω⁻¹ sums the inverse stiffness matrices of the
// neighbourhoods ω of the coarse vertices. Unlike A⁻¹, W keeps the tests WD local.
type recovery struct {
	hats   *linalg.CSR // Q
	tests  *linalg.CSR // DᵀW
	normal *gramSolver // DᵀWD
}

// splitHats returns the coarse hats at the vertices of the mesh, with a column for
// each piece in which a hat is connected.
func (s *Space) splitHats() (*linalg.CSR, error) {
	m, coarse := s.problem.pressure.Mesh(), s.grid.coarse
	var rows, hats []int
	var values []float64
	start := make([]int, m.NumVertices()+1)
	for v := range m.NumVertices() {
		at, xi := s.grid.locate(m.Vertex(v))
		for c, hat := range coarse.Cell(at) {
			if value := local.Hat(coarse.Shape(), c, xi); value > 1e-12 {
				rows, hats, values = append(rows, v), append(hats, int(hat)), append(values, value)
			}
		}
		start[v+1] = len(rows)
	}
	pieces, seen := newForest(len(rows)), map[int]int{}
	for c := range m.NumCells() {
		clear(seen)
		for _, v := range m.Cell(c) {
			for at := start[v]; at < start[v+1]; at++ {
				if earlier, ok := seen[hats[at]]; ok {
					pieces.join(at, earlier)
				}
				seen[hats[at]] = at
			}
		}
	}
	cols, count := pieces.labels()
	return linalg.FromTriplets(m.NumVertices(), count, rows, cols, values)
}

func (s *Space) newRecovery(ctx context.Context, workers int) (*recovery, error) {
	hats, err := s.splitHats()
	if err != nil {
		return nil, err
	}
	forces, err := linalg.Product(s.problem.divergence.Transpose(), hats)
	if err != nil {
		return nil, err
	}
	around := make([][]int, s.grid.coarse.NumVertices())
	for at := range s.blocks {
		for _, v := range s.grid.coarse.Cell(at) {
			around[v] = append(around[v], at)
		}
	}
	rows, cols, values := make([][]int, len(around)), make([][]int, len(around)), make([][]float64, len(around))
	err = parallel.For(ctx, workers, len(around), func(_, v int) (err error) {
		rows[v], cols[v], values[v], err = s.localTests(ctx, forces, around[v])
		return err
	})
	if err != nil {
		return nil, err
	}
	n, count := forces.Dims()
	r := &recovery{hats: hats}
	if r.tests, err = linalg.FromTriplets(count, n, slices.Concat(rows...), slices.Concat(cols...), slices.Concat(values...)); err != nil {
		return nil, err
	}
	normal, err := linalg.Product(r.tests, forces)
	if err != nil {
		return nil, err
	}
	sizes := make([]float64, count) // ∫q², which bounds the dual norm of ∇q
	hats.DoNonZero(func(v, j int, q float64) { sizes[j] += s.problem.volumes[v] * q * q })
	r.normal, err = newGramSolver(ctx, normal, sizes)
	return r, err
}

// localTests returns the entries of DᵀA_ω⁻¹ for the neighbourhood that some blocks make.
func (s *Space) localTests(ctx context.Context, forces *linalg.CSR, blocks []int) (rows, cols []int, values []float64, err error) {
	nodes, _ := s.inside(blocks)
	if len(nodes) == 0 {
		return nil, nil, nil, nil
	}
	entries := s.problem.components(nodes)
	var pressures []int32
	for _, i := range entries {
		pressures = append(pressures, forces.Pattern().Row(i)...)
	}
	slices.Sort(pressures)
	pressures = slices.Compact(pressures)
	values = make([]float64, len(pressures)*len(entries))
	for at, i := range entries {
		js, pushes := forces.Row(i)
		for k, j := range js {
			row, _ := slices.BinarySearch(pressures, j)
			values[row*len(entries)+at] = pushes[k]
		}
	}
	for _, j := range pressures {
		rows, cols = append(rows, slices.Repeat([]int{int(j)}, len(entries))...), append(cols, entries...)
	}
	factors, err := linalg.FactorCholesky(ctx, s.problem.stiffness.Submatrix(nodes, nodes))
	if err != nil {
		return nil, nil, nil, err
	}
	components := slices.Collect(slices.Chunk(values, len(nodes)))
	return rows, cols, values, factors.SolveMany(components, components)
}

// fit returns the pressure whose gradient best balances a residual.
func (r *recovery) fit(residual []float64) ([]float64, error) {
	vertices, count := r.hats.Dims()
	coefficients, pressure := make([]float64, count), make([]float64, vertices)
	r.tests.Apply(coefficients, residual)
	err := r.normal.solve(coefficients)
	r.hats.Apply(pressure, coefficients)
	return pressure, err
}
