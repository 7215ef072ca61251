package harmonic

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/auto"
	"github.com/chaoscale/chaoscale/msfem"
)

// Options adjusts the offline stage.
type Options struct {
	// Velocity, if not empty, holds the components of a field b without divergence, and
	// the operator is then b·∇u - div(a∇u). The fine mesh is not stabilised, so its
	// cells should have Péclet numbers |b|h/2a below 1.
	Velocity []fem.Func
	// Workers is the most goroutines for the passes over the elements. The default is
	// GOMAXPROCS. Results do not depend on it.
	Workers int
}

// Coordinates are the harmonic coordinates F of a medium. They do not depend on the
// coarse mesh. They are safe for concurrent use.
type Coordinates struct {
	fine       *fem.Space
	anisotropy fem.Anisotropy
	k          []float64   // in each fine cell
	velocity   []float64   // at each fine quadrature point, or nil
	shifts     [][]float64 // Fₖ - xₖ, which keeps its digits far from the origin
	workers    int
}

// atPoints is the layout of a velocity.
var atPoints = fem.Layout{Pointwise: true, Degree: 2}

// Solve returns the coordinates of a medium, by one fine solve for each axis.
func Solve(ctx context.Context, m *msfem.Medium, opts Options) (*Coordinates, error) {
	if m == nil {
		return nil, errNoMedium
	}
	s, err := NewSolver(m.Partition(), opts)
	if err != nil {
		return nil, err
	}
	return s.Solve(ctx, m)
}

var (
	errNoMedium    = errors.New("harmonic: the medium is nil")
	errNoPartition = errors.New("harmonic: the partition is nil")
)

// A Solver finds the coordinates of one medium after another on one fine mesh, with
// one assembly plan and one analysis. It is not safe for concurrent use: give each
// goroutine its own, and let them share the partition.
type Solver struct {
	fine     *fem.Space
	velocity []float64
	workers  int
	interior []int
	inner    *linalg.CSR // the matrix of the interior nodes
	sources  []int32     // of its entries in the whole matrix
	operator *operator   // for the anisotropy of the last medium
	solver   *auto.Solver[float64]
}

// NewSolver returns a solver for media on the fine mesh of a partition.
func NewSolver(p *msfem.Partition, opts Options) (*Solver, error) {
	if p == nil {
		return nil, errNoPartition
	}
	fine, err := p.Fine()
	if err != nil {
		return nil, err
	}
	s := &Solver{fine: fine, workers: opts.Workers}
	if s.velocity, err = sampleVelocity(fine, opts.Velocity); err != nil {
		return nil, err
	}
	boundary, err := fine.BoundaryNodes(mesh.All)
	if err != nil {
		return nil, err
	}
	s.interior = make([]int, 0, fine.Len()-len(boundary))
	for i := range fine.Len() {
		if len(boundary) > 0 && boundary[0] == i {
			boundary = boundary[1:]
		} else {
			s.interior = append(s.interior, i)
		}
	}
	return s, nil
}

func sampleVelocity(fine *fem.Space, b []fem.Func) ([]float64, error) {
	if len(b) == 0 {
		return nil, nil
	}
	if dim := fine.Mesh().Dim(); len(b) != dim {
		return nil, fmt.Errorf("harmonic: the velocity has %d components in %d dimensions", len(b), dim)
	}
	velocity, err := atPoints.Sample(fine, b...)
	if err != nil {
		return nil, fmt.Errorf("harmonic: the velocity: %w", err)
	}
	return velocity, checkFinite("velocity", velocity)
}

// Solve returns the coordinates of a medium, which later calls leave alone.
func (s *Solver) Solve(ctx context.Context, m *msfem.Medium) (*Coordinates, error) {
	if m == nil {
		return nil, errNoMedium
	}
	c := &Coordinates{fine: s.fine, anisotropy: m.Anisotropy(), velocity: s.velocity, workers: s.workers}
	err := c.checkMesh(m.Partition())
	if err != nil {
		return nil, err
	}
	if c.k, err = m.Cells(ctx); err != nil {
		return nil, err
	}
	if s.operator == nil || s.operator.anisotropy != c.anisotropy {
		if s.operator, err = newOperator(c); err != nil {
			return nil, err
		}
	}
	a, err := s.operator.assemble(c.k)
	if err != nil {
		return nil, err
	}
	values := s.loads(a)
	if len(s.interior) > 0 {
		if err := s.solve(ctx, a, values); err != nil {
			return nil, fmt.Errorf("harmonic: solving for the coordinates: %w", err)
		}
	}
	for _, inner := range values {
		shift := make([]float64, s.fine.Len())
		for at, i := range s.interior {
			shift[i] = inner[at]
		}
		c.shifts = append(c.shifts, shift)
	}
	return c, nil
}

// loads returns -A·xₖ at the interior nodes. The rows of A sum to zero, so it is
// taken from differences of positions.
func (s *Solver) loads(a *linalg.CSR) [][]float64 {
	loads := make([][]float64, s.fine.Mesh().Dim())
	for d := range loads {
		x := s.fine.Interpolate(func(x []float64) float64 { return x[d] })
		loads[d] = make([]float64, len(s.interior))
		for at, i := range s.interior {
			cols, values := a.Row(i)
			for n, j := range cols {
				loads[d][at] += values[n] * (x[i] - x[j])
			}
		}
	}
	return loads
}

func (s *Solver) solve(ctx context.Context, a *linalg.CSR, values [][]float64) (err error) {
	if s.inner == nil {
		if s.inner, s.sources, err = principal(a.Pattern(), s.interior); err != nil {
			return err
		}
	}
	inner, all := s.inner.Values(), a.Values()
	for at, from := range s.sources {
		inner[at] = all[from]
	}
	if s.solver == nil {
		s.solver, err = auto.NewSolver(ctx, s.inner, auto.Options{})
	} else {
		err = s.solver.Update(ctx, s.inner)
	}
	if err == nil {
		_, err = s.solver.SolveMany(ctx, values, values)
	}
	return err
}

// principal returns storage for the submatrix of some ascending rows and the same
// columns, with the entry of the pattern that each of its own is.
func principal(p *linalg.Pattern, kept []int) (a *linalg.CSR, sources []int32, err error) {
	start, cols := p.Compressed()
	number := slices.Repeat([]int32{-1}, len(start))
	for at, i := range kept {
		number[i] = int32(at)
	}
	newStart, newCols, sources := make([]int32, 1, len(kept)+1), make([]int32, 0, len(cols)), make([]int32, 0, len(cols))
	for _, i := range kept {
		for at := start[i]; at < start[i+1]; at++ {
			if j := number[cols[at]]; j >= 0 {
				newCols, sources = append(newCols, j), append(sources, at)
			}
		}
		newStart = append(newStart, int32(len(newCols)))
	}
	pattern, err := linalg.PatternFromRows(len(kept), newStart, newCols)
	if err != nil {
		return nil, nil, err
	}
	return linalg.NewCSR(pattern, nil), sources, nil
}

// An operator assembles the fine matrix for any coefficient.
type operator struct {
	anisotropy fem.Anisotropy
	diffusion  *fem.Plan
	convection *linalg.CSR // or nil
	matrix     *linalg.CSR
}

func newOperator(c *Coordinates) (*operator, error) {
	diffusion, err := fem.PlanDiffusion(c.fine, fem.Layout{Anisotropy: c.anisotropy})
	if err != nil {
		return nil, err
	}
	o := &operator{anisotropy: c.anisotropy, diffusion: diffusion, matrix: linalg.NewCSR(diffusion.Pattern(), nil)}
	if c.velocity == nil {
		return o, nil
	}
	convection, err := fem.PlanConvection(c.fine, atPoints)
	if err != nil {
		return nil, err
	}
	if o.convection, err = convection.Matrix(c.velocity); err != nil {
		return nil, err
	}
	return o, nil
}

// assemble returns the matrix, which is valid until the next call.
func (o *operator) assemble(k []float64) (*linalg.CSR, error) {
	if err := o.diffusion.Assemble(o.matrix, k); err != nil {
		return nil, err
	}
	if o.convection != nil {
		o.matrix.AddScaled(1, o.convection)
	}
	return o.matrix, nil
}

// Values returns the coordinate Fₖ along an axis, as a function of [msfem.Partition.Fine].
func (c *Coordinates) Values(axis int) []float64 {
	f := slices.Clone(c.shifts[axis])
	for i := range f {
		f[i] += c.fine.Node(i)[axis]
	}
	return f
}

// checkMesh verifies that a partition has the fine mesh of c, numbered alike.
func (c *Coordinates) checkMesh(p *msfem.Partition) error {
	if p == nil {
		return errNoPartition
	}
	fine, err := p.Fine()
	if err == nil && fine != c.fine && !sameMesh(fine.Mesh(), c.fine.Mesh()) {
		return errors.New("harmonic: the partition has another fine mesh than the coordinates")
	}
	return err
}

func sameMesh(a, b *mesh.Mesh) bool {
	if a.Shape() != b.Shape() || a.NumVertices() != b.NumVertices() || a.NumCells() != b.NumCells() {
		return false
	}
	if a.GridLines() != nil && b.GridLines() != nil {
		return slices.EqualFunc(a.GridLines(), b.GridLines(), slices.Equal)
	}
	for v := range a.NumVertices() {
		if !slices.Equal(a.Vertex(v), b.Vertex(v)) {
			return false
		}
	}
	for c := range a.NumCells() {
		if !slices.Equal(a.Cell(c), b.Cell(c)) {
			return false
		}
	}
	return true
}
