// Package mixed solves Darcy's equations u = -k∇p, div u = f on rectangular
// grids, with fluxes that conserve mass in every cell.
//
// A [Problem] holds the grid, the [Scheme] and the boundary conditions. A
// [Solver] factors it for one permeability after another, and solves for any
// sources and boundary data.
//
// A [Network] is the two-point scheme with its transmissibilities given outright,
// which admits wells, barriers and inactive cells. [Faces] gives those of a grid.
package mixed

import (
	"errors"
	"fmt"
	"sync"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Scheme is a discretisation. Each has one pressure per cell.
type Scheme int

// The schemes.
const (
	// TwoPoint is cell-centred finite volumes with harmonic means, in 1D, 2D and
	// 3D. It takes no tensor with entries off the diagonal.
	TwoPoint Scheme = iota
	// RT0 is the lowest Raviart-Thomas element with its exact mass matrix, in 1D,
	// 2D and 3D. Its velocity is of order 1.
	RT0
	// BDM1 is the lowest Brezzi-Douglas-Marini element, in 2D. The normal velocity
	// is linear along each face, and the velocity is of order 2.
	BDM1
)

// Options adjusts [New]. The zero value is [TwoPoint] with a scalar permeability.
type Options struct {
	Scheme Scheme
	// Anisotropy says which numbers the permeability has in each cell.
	Anisotropy fem.Anisotropy
}

// A Problem is a scheme on a grid with its boundary conditions. Nothing flows
// through faces without one. It is safe for concurrent use.
type Problem struct {
	grid
	options    Options
	moments    int // of the flux through a face
	conditions []Condition
	owner      []int32   // of each face: 1 + its condition, or 0
	data       []float64 // the moments of the data on each face
	floating   bool      // no pressure is given

	discretization discretization
	pattern        *linalg.Pattern
	entries        []int32 // of the positions of the discretization
	analysis       func() (*linalg.Analysis, error)
}

// A discretization reduces the equations to a symmetric system. Its weights are
// what it keeps of a permeability.
type discretization interface {
	unknowns() int
	numWeights() int
	weigh(weights []float64, c int, k fem.Tensor) error
	// eachEntry visits the same positions whatever the weights are.
	eachEntry(weights []float64, visit func(i, j int32, value float64))
	rightSide(b, weights, source, data []float64)
	// addSolution adds what follows from the solution x of the system.
	addSolution(s *Solution, x, weights, source, data []float64)
}

// New returns the problem on a grid of intervals, rectangles or boxes that has
// not been mapped. Where parts of the boundary overlap, the last condition holds.
func New(m *mesh.Mesh, opts Options, conditions ...Condition) (*Problem, error) {
	if err := checkGrid(m); err != nil {
		return nil, err
	}
	switch {
	case opts.Scheme < TwoPoint || opts.Scheme > BDM1:
		return nil, fmt.Errorf("mixed: there is no scheme %d", opts.Scheme)
	case opts.Anisotropy < fem.Isotropic || opts.Anisotropy > fem.Symmetric:
		return nil, fmt.Errorf("mixed: there is no anisotropy %d", opts.Anisotropy)
	case opts.Scheme == TwoPoint && opts.Anisotropy == fem.Symmetric:
		return nil, errors.New("mixed: two-point fluxes are wrong for a full tensor; use RT0")
	case opts.Scheme == BDM1 && m.Dim() != 2:
		return nil, errors.New("mixed: BDM1 needs a grid in 2D")
	}
	p := &Problem{grid: newGrid(m), options: opts, moments: 1}
	if opts.Scheme == BDM1 {
		p.moments = 2
	}
	perCell := 2 * p.dim * p.moments
	if size := float64(m.NumCells()) * float64(perCell*perCell); size > linalg.MaxEntries {
		return nil, &linalg.SizeError{Package: "mixed", What: "matrix", Unit: "terms", Size: size, Limit: linalg.MaxEntries}
	}
	if err := p.impose(conditions); err != nil {
		return nil, err
	}

	var err error
	if opts.Scheme == TwoPoint {
		p.discretization = newTwoPoint(p)
	} else if p.discretization, err = newHybrid(p); err != nil {
		return nil, err
	}
	var rows, cols []int
	p.discretization.eachEntry(make([]float64, p.discretization.numWeights()), func(i, j int32, _ float64) {
		rows, cols = append(rows, int(i)), append(cols, int(j))
	})
	n := p.discretization.unknowns()
	if p.pattern, p.entries, err = linalg.NewPattern(n, n, rows, cols); err != nil {
		return nil, err
	}
	p.analysis = sync.OnceValues(func() (*linalg.Analysis, error) { return linalg.Analyze(p.pattern, linalg.AnalysisOptions{}) })
	return p, nil
}

// Source returns the integral of f over each cell.
func (p *Problem) Source(f fem.Func) ([]float64, error) {
	rates := make([]float64, p.mesh.NumCells())
	if f == nil {
		return rates, nil
	}
	q, err := p.newIntegrator(p.dim)
	if err != nil {
		return nil, err
	}
	for c := range rates {
		if rates[c], _, err = q.mean(c, interior, "source", f); err != nil {
			return nil, err
		}
		rates[c] *= p.box(c).volume
	}
	return rates, nil
}

// tensor returns the permeability of cell c.
func (p *Problem) tensor(k []float64, c int) (t fem.Tensor) {
	k = k[c*p.tensorLen():]
	for i := range p.dim {
		t[i][i] = k[0]
		if p.options.Anisotropy != fem.Isotropic {
			k = k[1:]
		}
		for j := i + 1; j < p.dim && p.options.Anisotropy == fem.Symmetric; j++ {
			t[i][j], t[j][i], k = k[0], k[0], k[1:]
		}
	}
	return t
}

func (p *Problem) tensorLen() int {
	return [...]int{fem.Isotropic: 1, fem.Diagonal: p.dim, fem.Symmetric: p.dim * (p.dim + 1) / 2}[p.options.Anisotropy]
}

func checkLength(name string, got, want int) {
	if got != want {
		panic(fmt.Sprintf("mixed: %s has length %d, want %d", name, got, want))
	}
}
