package helmholtz

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
	"github.com/chaoscale/chaoscale/quadrature"
)

// WaveOptions adjusts the methods whose bases are waves.
//
// Their points per wavelength are counted round a cell: the number of waves, doubled for
// a partition of unity, over the perimeter in wavelengths. The waves of each cell or vertex
// are made orthonormal there, and the unknowns are the weights of those combinations.
type WaveOptions struct {
	Options
	// MaxCondition is the largest ratio of singular values that the waves of a cell or vertex
	// may have, each scaled to norm 1. More gives a [*ConditionError]. The default is 1e10.
	MaxCondition float64
	// Truncate drops the combinations that exceed MaxCondition, in place of the error. For a
	// partition of unity it also adds ∓1e-11·i to the diagonal, against dependence between vertices.
	Truncate bool
}

const (
	maxWaveDegree     = 600 // of a rule, enough for a cell 70 wavelengths across
	resonanceDegree   = 6   // of the elements that look for a resonance,
	resonanceDiameter = 5   // and k times the diameter of their cells
)

// waves are the bases of all cells, or of all vertices, of a mesh of triangles.
type waves struct {
	*setting
	opts     WaveOptions
	size     int
	evaluate evaluator
	linear   *fem.Space
	gauges   []gauge
	degree   int // of a rule for products of two waves
	line     quadrature.Rule
	locals   []local
	unknowns int
}

// A local is the basis of one cell or vertex.
type local struct {
	center    fem.Vec
	k         float64
	transform block // column j holds minus the weights of the waves in function j
	first, n  int   // its unknowns
}

// newWaves checks everything but the conditioning. Each wave counts as the given number of points.
func newWaves(ctx context.Context, m *mesh.Mesh, basis Basis, p Problem, opts WaveOptions, points float64) (*waves, error) {
	s, err := newSetting(m, p, false)
	if err = cmp.Or(err, opts.check(), basis.check(), ctx.Err()); err != nil {
		return nil, err
	}
	if m.Shape() != mesh.Triangle {
		return nil, fmt.Errorf("helmholtz: bases of waves need a mesh of triangles, but its shape is %v", m.Shape())
	}
	if opts.MaxCondition = cmp.Or(opts.MaxCondition, 1e10); !(opts.MaxCondition > 1 && opts.MaxCondition <= 1e15) {
		return nil, fmt.Errorf("helmholtz: MaxCondition is %g, but must be above 1 and at most 1e15", opts.MaxCondition)
	}
	w := &waves{setting: s, opts: opts, size: int(basis.size), evaluate: basis.evaluator()}
	// Neither kind of method has more than 9 blocks a cell.
	if entries := 9 * float64(m.NumCells()) * basis.size * basis.size; entries > linalg.MaxEntries {
		return nil, &linalg.SizeError{Package: "helmholtz", What: "matrix", Unit: "entries", Size: entries, Limit: linalg.MaxEntries}
	}
	if w.linear, err = fem.NewSpace(m, 1); err != nil {
		return nil, err
	}
	if w.gauges, err = s.survey(w.linear, 10); err != nil {
		return nil, err
	}
	err = s.checkResolution(w.gauges, cmp.Or(opts.MinPoints, 2), func(c int) float64 {
		return (w.edge(c, 0).length + w.edge(c, 1).length + w.edge(c, 2).length) / (points * basis.size)
	})
	if err != nil {
		return nil, err
	}
	// A product has a phase of up to 2kd across a cell of diameter d. On a small cell the
	// orthonormal functions are like polynomials of degree size/2.
	kd := w.largestPhase()
	degree := math.Ceil(max(1.2*kd+16, basis.size+kd/2+8))
	if degree > maxWaveDegree {
		return nil, &linalg.SizeError{Package: "helmholtz", What: "quadrature rule", Unit: "degrees", Size: degree, Limit: maxWaveDegree}
	}
	w.degree = int(degree)
	w.line, err = quadrature.Interval(w.degree + 8)
	return w, err
}

// largestPhase returns the most that k times the diameter is in a cell.
func (w *waves) largestPhase() (kd float64) {
	for c, g := range w.gauges {
		kd = max(kd, g.high*diameter(w.mesh, c))
	}
	return kd
}

// checkResonance asks finite elements, as a resonance belongs to the problem and not to the method.
func (w *waves) checkResonance(ctx context.Context) error {
	if w.opts.AllowResonance || w.closedCells() == nil {
		return nil
	}
	fine, _, err := w.mesh.Subdivide(max(1, int(math.Ceil(w.largestPhase()/resonanceDiameter))))
	if err != nil {
		return err
	}
	s, err := newSetting(fine, w.Problem, false)
	if err != nil {
		return err
	}
	e, err := s.newElements(resonanceDegree)
	if err != nil {
		return err
	}
	stiffness, mass, err := e.matrices()
	if err != nil {
		return err
	}
	return e.checkResonance(ctx, s.closedCells(), stiffness, mass)
}

// A rule is a quadrature rule on a cell or an edge of the mesh.
type rule struct {
	points  []fem.Vec
	weights []float64
}

type edge struct {
	from, to, normal fem.Vec // the normal points out of the cell
	length           float64
}

func (w *waves) corner(c, a int) (x fem.Vec) {
	copy(x[:], w.mesh.Vertex(int(w.mesh.Cell(c)[a%3])))
	return x
}

func (w *waves) edge(c, side int) edge {
	apex, a, b := w.corner(c, side), w.corner(c, side+1), w.corner(c, side+2)
	length := math.Hypot(b[0]-a[0], b[1]-a[1])
	n := fem.Vec{(b[1] - a[1]) / length, (a[0] - b[0]) / length}
	if n[0]*(apex[0]-a[0])+n[1]*(apex[1]-a[1]) > 0 {
		n = fem.Vec{-n[0], -n[1]}
	}
	return edge{a, b, n, length}
}

func (w *waves) edgeRule(e edge) rule {
	r := rule{make([]fem.Vec, w.line.Len()), make([]float64, w.line.Len())}
	for q, t := range w.line.Nodes {
		r.points[q] = fem.Vec{e.from[0] + t*(e.to[0]-e.from[0]), e.from[1] + t*(e.to[1]-e.from[1])}
		r.weights[q] = w.line.Weights[q] * e.length
	}
	return r
}

// A term is a local basis in one cell, times the linear function that is 1 at its centre
// and has the given slope: a hat function, or the constant 1.
type term struct {
	*local
	slope fem.Vec
}

// visit is an [evaluator] for the waves of a term, in the coordinates of the mesh.
func (w *waves) visit(t term, x fem.Vec, visit func(j int, u, ux, uy complex128)) {
	dx, dy := x[0]-t.center[0], x[1]-t.center[1]
	hat := 1 + t.slope[0]*dx + t.slope[1]*dy
	w.evaluate(t.k*dx, t.k*dy, func(j int, u, ux, uy complex128) {
		visit(j, scale(hat, u), scale(hat*t.k, ux)+scale(t.slope[0], u), scale(hat*t.k, uy)+scale(t.slope[1], u))
	})
}

func scale(a float64, z complex128) complex128 { return complex(a*real(z), a*imag(z)) }

// sampleWaves fills a column for each wave of a term. Each point has a row for the
// value and then one for the derivative along each direction.
func (w *waves) sampleWaves(dst []complex128, t term, r rule, directions ...fem.Vec) {
	for q, x := range r.points {
		rows := dst[q*(1+len(directions))*w.size:]
		w.visit(t, x, func(j int, u, ux, uy complex128) {
			rows[j] = u
			for i := range directions {
				rows[(i+1)*w.size+j] = scale(directions[i][0], ux) + scale(directions[i][1], uy)
			}
		})
	}
}

// sample is like sampleWaves for the orthonormal functions. Combining samples, and not
// integrals, costs the digits of the condition number and not those of its square.
func (w *waves) sample(work *workspace, t term, r rule, directions ...fem.Vec) block {
	rows := len(r.points) * (1 + len(directions))
	plain, samples := work.newBlock(rows, w.size), work.newBlock(rows, t.n)
	w.sampleWaves(plain.Data, t, r, directions...)
	work.products.Subtract(samples, plain, t.transform)
	return samples
}

// energyRows appends rows whose squares add up to weight·∫k²|u|² + the squares of the derivatives.
func (w *waves) energyRows(rows []complex128, weight float64, t term, r rule, directions ...fem.Vec) []complex128 {
	per := 1 + len(directions)
	count := len(r.points) * per * w.size
	rows = slices.Grow(rows, count)[:len(rows)+count]
	samples := rows[len(rows)-count:]
	w.sampleWaves(samples, t, r, directions...)
	for i := range len(r.points) * per {
		root := math.Sqrt(weight * r.weights[i/per])
		if i%per == 0 {
			root *= t.k
		}
		row := samples[i*w.size:][:w.size]
		scalar.Scale(row, root, row)
	}
	return rows
}

// orthonormalize gives each local its transform and its unknowns, from the rows of its norm,
// which appendRows adds to a slice.
func (w *waves) orthonormalize(ctx context.Context, appendRows func(rows []complex128, i int) []complex128) error {
	err := w.eachLocal(ctx, func(i int, work *workspace) error {
		work.memory = appendRows(work.memory, i)
		l, rows, norms := &w.locals[i], work.memory, make([]float64, w.size)
		for row := range slices.Chunk(rows, w.size) {
			for j, v := range row {
				norms[j] += square(v)
			}
		}
		for j, sum := range norms {
			if norms[j] = 1 / math.Sqrt(sum); sum < 1e-280 { // a Bessel wave that underflows is lost
				norms[j] = 0
			}
		}
		for row := range slices.Chunk(rows, w.size) {
			for j, v := range row {
				row[j] = scale(norms[j], v)
			}
		}
		svd, err := dense.FactorComplexSVD(ctx, mat.NewCDense(len(rows)/w.size, w.size, rows))
		if err != nil {
			return err
		}
		values, v := svd.Values(), svd.V()
		if l.n = svd.Rank(1 / w.opts.MaxCondition); l.n == 0 || l.n < w.size && !w.opts.Truncate {
			condition := math.Inf(1)
			if last := values[len(values)-1]; last > 0 {
				condition = values[0] / last
			}
			return &ConditionError{Waves: w.size, Rank: l.n, Condition: condition, At: slices.Clone(l.center[:2])}
		}
		l.transform = block{Data: make([]complex128, w.size*l.n), Rows: w.size, Cols: l.n, Stride: l.n}
		for j := range w.size {
			for a := range l.n {
				l.transform.Data[j*l.n+a] = scale(-norms[j]/values[a], v.At(j, a))
			}
		}
		return nil
	})
	for i := range w.locals {
		w.locals[i].first = w.unknowns
		w.unknowns += w.locals[i].n
	}
	return err
}

// combine returns, for each local, the weights of its waves in the function with unknowns x.
func (w *waves) combine(x []complex128) []complex128 {
	weights := make([]complex128, len(w.locals)*w.size)
	for i, l := range w.locals {
		for j := range w.size {
			weights[i*w.size+j] = -scalar.Bilinear(rowOf(l.transform, j), x[l.first:][:l.n])
		}
	}
	return weights
}

// add adds to v the waves of a term with the given weights.
func (w *waves) add(v *Value, t term, weights []complex128, x []float64) {
	w.visit(t, fem.Vec{x[0], x[1]}, func(j int, u, ux, uy complex128) {
		v.U += weights[j] * u
		v.Grad[0] += weights[j] * ux
		v.Grad[1] += weights[j] * uy
	})
}

// solution takes the function cell by cell.
func (w *waves) solution(in func(c int, x []float64) Value) *Solution {
	return &Solution{
		space: w.linear, degree: w.degree,
		atPoint: func(p *fem.Point) Value { return in(p.Cell, p.X) },
		at: func(x []float64) (Value, error) {
			c, _, err := w.mesh.Locate(x)
			if err != nil {
				return Value{}, err
			}
			return in(c, x), nil
		},
	}
}
