package spectral

import (
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// An entry returns entry (i, j) of the matrix of one element along a line of
// nodes. The element has length h, and its node q is node(q) of the grid.
type entry func(l *line, h float64, node func(q int) int, i, j int) float64

// assemble sums the element matrices along each axis that has an entry, and divides
// their rows by the weights along that axis. The weights across it would cancel.
func (g *Grid) assemble(entries []entry) (*linalg.CSR, error) {
	var rows, cols []int
	var values []float64
	for axis, entry := range entries {
		if entry == nil {
			continue
		}
		l, stride := g.lines[axis], g.strides[axis]
		for _, start := range g.Lower(axis) {
			for e := range len(l.breaks) - 1 {
				node := func(q int) int { return start + (e*l.degree+q)*stride }
				for i := range l.degree + 1 {
					for j := range l.degree + 1 {
						rows, cols = append(rows, node(i)), append(cols, node(j))
						values = append(values, entry(l, l.length(e), node, i, j)/l.weights[e*l.degree+i])
					}
				}
			}
		}
	}
	a, err := linalg.FromTriplets(g.Len(), g.Len(), rows, cols, values)
	if err == nil {
		err = a.CheckFinite()
	}
	if err != nil {
		return nil, fmt.Errorf("spectral: assembling: %w", err)
	}
	return a, nil
}

// Derivative returns the matrix of the derivative along an axis. Where elements
// meet it is the mean of their derivatives, weighted by their lengths, and on the
// sides of the box it is one-sided.
func (g *Grid) Derivative(axis int) *linalg.CSR {
	velocity := make([][]float64, g.Dim())
	velocity[axis] = g.ones()
	return certain(g.Advection(velocity...))
}

// Advection returns the matrix of v·∇u, with the derivatives of [Grid.Derivative].
// The velocity has a function of the grid for each axis, or nil for zero.
func (g *Grid) Advection(velocity ...[]float64) (*linalg.CSR, error) {
	if len(velocity) != g.Dim() {
		panic(fmt.Sprintf("spectral: the velocity has %d components, want %d", len(velocity), g.Dim()))
	}
	entries := make([]entry, g.Dim())
	for axis, v := range velocity {
		if v == nil {
			continue
		}
		if err := g.checkCoefficient("velocity", v); err != nil {
			return nil, err
		}
		entries[axis] = func(l *line, _ float64, node func(int) int, i, j int) float64 {
			return v[node(i)] * l.rule.Weights[i] * l.slopes[i][j]
		}
	}
	return g.assemble(entries)
}

// Laplacian is [Grid.Diffusion] for k = 1.
func (g *Grid) Laplacian() *linalg.CSR { return certain(g.Diffusion(g.ones())) }

// Diffusion returns the matrix of ∇·(k∇u) for a function k ≥ 0 of the grid. It is
// −W⁻¹K, where W holds the weights and K is the stiffness matrix ∫k∇φⱼ·∇φᵢ. So
// nothing flows through the sides, unless their rows are replaced.
func (g *Grid) Diffusion(k []float64) (*linalg.CSR, error) {
	if err := g.checkCoefficient("diffusion coefficient", k); err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(k, func(v float64) bool { return v < 0 }); i >= 0 {
		return nil, fmt.Errorf("spectral: the diffusion coefficient is %g at %v", k[i], g.Node(i))
	}
	stiffness := func(l *line, h float64, node func(int) int, i, j int) (sum float64) {
		for q, slopes := range l.slopes {
			sum -= k[node(q)] * l.rule.Weights[q] * slopes[i] * slopes[j]
		}
		return sum / h
	}
	return g.assemble(slices.Repeat([]entry{stiffness}, g.Dim()))
}

func (g *Grid) ones() []float64 { return slices.Repeat([]float64{1}, g.Len()) }

func (g *Grid) checkCoefficient(name string, c []float64) error {
	if len(c) != g.Len() {
		panic(fmt.Sprintf("spectral: the %s has %d values, want %d", name, len(c), g.Len()))
	}
	if i, value := scalar.FirstNonFinite(c); i >= 0 {
		return fmt.Errorf("spectral: the %s is %g at %v", name, value, g.Node(i))
	}
	return nil
}

// certain unwraps a matrix with unit coefficients, whose size and scale NewGrid has
// checked.
func certain(a *linalg.CSR, err error) *linalg.CSR {
	if err != nil {
		panic(err)
	}
	return a
}
