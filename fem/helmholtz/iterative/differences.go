package iterative

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

const maxNodes = 1 << 26

// A Side is the kind of condition on one side of the box.
type Side int

// The sides, for the outward normal n.
const (
	Dirichlet Side = iota // u = g
	Open                  // ∂u/∂n - iku = g
	Neumann               // ∂u/∂n = g
)

// A Problem is the operator -Δ - k² on a box that has a corner at the origin.
type Problem struct {
	Cells []int   // along each of one to three axes, at least 2
	Step  float64 // h; the default gives the x axis the length 1
	// Sides holds the lower and the upper side of each axis.
	Sides [3][2]Side
	// Wavenumber is k where the speed is 1. Zero gives Poisson's equation.
	Wavenumber float64
	// Speed, if not nil, makes k = Wavenumber/Speed(x).
	Speed fem.Func
	// Damping η ≥ 0 makes k² into k²(1 + iη).
	Damping float64

	// MinPoints is the fewest points per wavelength that are accepted. The default, 6,
	// guards against nonsense and is far from enough for accuracy.
	MinPoints float64
	// AllowResonance skips the search for a resonance in a closed box without damping,
	// which costs a factorisation if the speed varies.
	AllowResonance bool
}

// Differences is a problem discretised by second-order differences, with a ghost node
// beyond open and Neumann sides. The unknowns are the values at the nodes on no Dirichlet
// side, with x slowest. Each equation is multiplied by h², and halved for each side that
// its node is on, so the matrix is complex symmetric. It is safe for concurrent use.
type Differences struct {
	grid   grid
	matrix *matrix
}

// NewDifferences discretises a problem. Its faults include a [*helmholtz.MediumError], a
// [*helmholtz.ResolutionError] and a [*helmholtz.ResonanceError]. The last means that k² is
// within a relative 1e-6 of an eigenvalue of the scheme or, for constant k, of the box.
func NewDifferences(ctx context.Context, p Problem) (*Differences, error) {
	g, err := p.layOut()
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return nil, err
	}
	if err := cmp.Or(p.sample(&g), ctx.Err()); err != nil {
		return nil, err
	}
	d, err := discretize(g)
	if err == nil && !p.AllowResonance {
		err = d.checkResonance(ctx)
	}
	if err != nil {
		return nil, err
	}
	return d, nil
}

func discretize(g grid) (*Differences, error) {
	a, err := g.assemble()
	if err == nil {
		err = a.CheckFinite()
	}
	if err != nil {
		return nil, fmt.Errorf("iterative: %w", err)
	}
	return &Differences{g, a}, nil
}

// layOut checks the problem, and returns its grid without the wavenumbers.
func (p Problem) layOut() (g grid, err error) {
	if len(p.Cells) < 1 || len(p.Cells) > 3 || slices.Min(p.Cells) < 2 {
		return g, fmt.Errorf("iterative: Cells is %v, but needs one to three counts of at least 2", p.Cells)
	}
	if p.Wavenumber != 0 && !positive(p.Wavenumber) {
		return g, &helmholtz.MediumError{Quantity: "wavenumber", Value: p.Wavenumber}
	}
	for i, v := range []float64{p.Step, p.Damping, p.MinPoints} {
		if v != 0 && !positive(v) {
			return g, fmt.Errorf("iterative: %s is %g, but must be finite and not negative", []string{"Step", "Damping", "MinPoints"}[i], v)
		}
	}
	g = grid{dim: len(p.Cells), unit: cmp.Or(p.Step, 1/float64(p.Cells[0])), factor: complex(1, p.Damping)}
	if g.unit < 1e-50 || g.unit > 1e50 {
		return g, fmt.Errorf("iterative: Step is %g, but must be from 1e-50 to 1e50", g.unit)
	}
	nodes := 1.0
	for a, sides := range p.Sides {
		switch {
		case min(sides[0], sides[1]) < Dirichlet || max(sides[0], sides[1]) > Neumann:
			return g, fmt.Errorf("iterative: the sides of axis %d are %v, not Dirichlet, Open or Neumann", a, sides)
		case a < g.dim:
			g.axes[a] = axis{p.Cells[a], g.unit, sides}
			nodes *= float64(p.Cells[a]) + 1
		default:
			g.axes[a] = axis{0, g.unit, [2]Side{Neumann, Neumann}}
		}
	}
	if nodes > maxNodes {
		return g, &linalg.SizeError{Package: "iterative", What: "grid", Unit: "nodes", Size: nodes, Limit: maxNodes}
	}
	return g, nil
}

// sample sets the wavenumbers, and checks that the grid resolves them.
func (p Problem) sample(g *grid) error {
	g.k = slices.Repeat([]float64{p.Wavenumber}, g.numNodes())
	var worst []float64
	if p.Speed != nil {
		x := make([]float64, g.dim)
		for i := range g.k {
			speed := p.Speed(g.position(x, g.nodeAt(i)))
			if g.k[i] /= speed; !positive(speed) || !scalar.IsFinite(g.k[i]) {
				return &helmholtz.MediumError{Quantity: "speed", Value: speed, At: x}
			}
		}
		worst = g.position(x, g.nodeAt(slices.Index(g.k, slices.Max(g.k))))
	}
	if points, needed := g.points(), cmp.Or(p.MinPoints, 6); points < needed*(1-1e-9) {
		return &helmholtz.ResolutionError{Points: points, Needed: needed, Size: g.unit, At: worst}
	}
	return nil
}

// points returns the fewest per wavelength.
func (g *grid) points() float64 {
	return 2 * math.Pi / math.Abs(slices.Max(g.k)*max(g.axes[0].step, g.axes[1].step, g.axes[2].step))
}

// Matrix returns A, which must not be modified.
func (d *Differences) Matrix() *linalg.CSROf[complex128] { return d.matrix }

// Len returns the number of unknowns.
func (d *Differences) Len() int { return d.grid.size() }

// Position returns the coordinates of unknown i.
func (d *Differences) Position(i int) []float64 {
	if i < 0 || i >= d.Len() {
		panic(fmt.Sprintf("iterative: unknown %d is not among the %d", i, d.Len()))
	}
	return d.grid.position(make([]float64, d.grid.dim), d.grid.unknown(i))
}

// Shifted returns the scheme for -Δ - (α + iβ)k² with the same sides, given α + iβ.
// The problem's damping adds to β, which must not be negative: it would put in energy.
func (d *Differences) Shifted(shift complex128) (*Differences, error) {
	if !scalar.IsFinite(shift) || imag(shift) < 0 {
		return nil, fmt.Errorf("iterative: the shift is %g, but must be finite, with no negative imaginary part", shift)
	}
	g := d.grid
	g.factor += shift - 1
	return discretize(g)
}
