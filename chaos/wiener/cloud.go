package wiener

import (
	"context"
	"fmt"
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/internal/random"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg/dense"
	"github.com/chaoscale/chaoscale/quadrature"
)

// A cloud is a sample of the variables of one window. A term of its basis is a
// polynomial of the carried variables, known by its values on the sample, times a
// Hermite polynomial of the fresh ones, which are drawn again whenever needed.
type cloud struct {
	past   Field // one row for each polynomial, one component for each point
	fresh  *chaos.Basis
	terms  []factors
	seed   uint64
	window int
}

type factors struct{ past, fresh int }

// cloudBatch is how many points are handled at a time.
const cloudBatch = 1024

// newCloud leaves the values of the polynomials in pastSet to the caller.
func newCloud(space *Space, samples int, seed uint64, window int) (c *cloud, pastSet *chaos.IndexSet, err error) {
	set := space.basis.Set()
	if pastSet, err = chaos.TotalDegree(space.parameters, set.MaxDegree()); err != nil {
		return nil, nil, err
	}
	freshSet, err := chaos.TotalDegree(set.Dim()-space.parameters, set.MaxDegree())
	if err != nil {
		return nil, nil, err
	}
	if err := checkSize("matrix of a restart", set.Len(), set.Len()); err != nil {
		return nil, nil, err
	}
	if err := checkSize("sample of the carried variables", pastSet.Len(), samples); err != nil {
		return nil, nil, err
	}
	if 20*pastSet.Len() > samples {
		return nil, nil, fmt.Errorf("wiener: %d samples are too few for %d polynomials of the carried variables; each needs 20", samples, pastSet.Len())
	}
	c = &cloud{past: NewField(make([]float64, pastSet.Len()*samples), samples), fresh: chaos.Hermite(freshSet), seed: seed, window: window}
	for term := range set.Len() {
		var past, fresh chaos.Index
		for _, p := range set.Index(term) {
			if p.Variable < space.parameters {
				past = append(past, p)
			} else {
				fresh = append(fresh, chaos.Power{Variable: p.Variable - space.parameters, Degree: p.Degree})
			}
		}
		var f factors
		f.past, _ = pastSet.Find(past)
		f.fresh, _ = freshSet.Find(fresh)
		c.terms = append(c.terms, f)
	}
	return c, pastSet, nil
}

// firstCloud samples the first window, where the parameters stand for the past.
func firstCloud(space *Space, laws []quadrature.Distribution, w *Windows) (*cloud, error) {
	c, set, err := newCloud(space, w.Samples, w.Seed, 0)
	if err != nil {
		return nil, err
	}
	basis := chaos.Hermite(set)
	if len(laws) > 0 {
		if basis, err = chaos.NewBasis(set, space.basis.Laws()[:len(laws)]...); err != nil {
			return nil, err
		}
	}
	rng := new(random.Stream).At(w.Seed, -1, 0)
	tabulate(c.past, basis, func(_ int, x []float64) {
		for i, law := range laws {
			x[i] = law.Quantile(openUniform(rng))
		}
	})
	return c, nil
}

// tabulate sets component s of dst to the polynomials at the point that locate gives.
func tabulate(dst Field, basis *chaos.Basis, locate func(s int, x []float64)) {
	x, values := make([]float64, basis.Dim()), make([]float64, basis.Len())
	for s := range dst.width {
		locate(s, x)
		basis.Eval(values, x)
		for k, v := range values {
			dst.data[k*dst.stride+s] = v
		}
	}
}

// eachBatch visits the values of all terms at the points from first on.
func (c *cloud) eachBatch(visit func(first int, values Field)) {
	var stream random.Stream
	fresh := NewField(make([]float64, c.fresh.Len()*cloudBatch), cloudBatch)
	values := NewField(make([]float64, len(c.terms)*cloudBatch), cloudBatch)
	for first := 0; first < c.past.width; first += cloudBatch {
		n := min(cloudBatch, c.past.width-first)
		rng := stream.At(c.seed, c.window, first)
		tabulate(fresh.Slice(0, n), c.fresh, func(_ int, x []float64) { random.Normals(x, rng) })
		for term, f := range c.terms {
			floats.MulTo(values.Row(term)[:n], c.past.Row(f.past)[first:first+n], fresh.Row(f.fresh)[:n])
		}
		visit(first, values.Slice(0, n))
	}
}

// advance returns the cloud of the next window, whose carried variables have the given expansions.
func (c *cloud) advance(ctx context.Context, directions simd.Matrix, space *Space) (*cloud, error) {
	samples := c.past.width
	next, set, err := newCloud(space, samples, c.seed, c.window+1)
	if err != nil {
		return nil, err
	}
	carried := simd.RowMajor(make([]float64, directions.Rows*samples), directions.Rows, samples, samples)
	c.eachBatch(func(first int, values Field) {
		simd.Mul(carried.Slice(0, first, carried.Rows, values.width), 1, directions, values.matrix())
	})
	tabulate(next.past, chaos.Hermite(set), func(s int, x []float64) {
		for l := range x {
			x[l] = carried.Data[l*samples+s]
		}
	})
	return next, orthonormalize(ctx, next.past)
}

// orthonormalize applies Gram-Schmidt to the rows, for the mean over the points.
// This also gives the carried variables their exact mean and covariance. A row
// that depends on earlier ones becomes 0, and its terms stay 0.
func orthonormalize(ctx context.Context, f Field) error {
	points := float64(f.width)
	for i := 1; i < f.rows && ctx.Err() == nil; i++ {
		row := f.Row(i)
		before := simd.Dot(row, row)
		for range 2 {
			for j := range i {
				simd.Axpy(row, -simd.Dot(row, f.Row(j))/points, f.Row(j))
			}
		}
		if after := simd.Dot(row, row); after > 1e-12*before {
			floats.Scale(math.Sqrt(points/after), row)
		} else {
			clear(row)
		}
	}
	return ctx.Err()
}

func (c *cloud) tables() *tables {
	return &tables{triples: sync.OnceValues(c.triples), nodes: sync.OnceValues(c.regression)}
}

// triples multiplies the sample means for the past by the exact values for the noise.
func (c *cloud) triples() (*chaos.Triples, error) {
	fresh, err := c.fresh.Triples()
	if err != nil {
		return nil, err
	}
	n := c.past.rows
	if err := checkSize("table of triple products", n*n, 8*n); err != nil {
		return nil, err
	}
	past := c.pastTriples()
	termsOf := make([][]int, c.fresh.Len())
	for term, f := range c.terms {
		termsOf[f.fresh] = append(termsOf[f.fresh], term)
	}
	var entries []chaos.Triple
	for t := range fresh.All() {
		for _, i := range termsOf[t.A] {
			for _, j := range termsOf[t.B] {
				for _, k := range termsOf[t.C] {
					p, q, r := c.terms[i].past, c.terms[j].past, c.terms[k].past
					lo, hi := min(p, q, r), max(p, q, r)
					v := past[(lo*n+p+q+r-lo-hi)*n+hi]
					if repeated := t.A == t.B && i > j || t.B == t.C && j > k; !repeated && math.Abs(v) > 1e-12 {
						entries = append(entries, chaos.Triple{A: i, B: j, C: k, Value: v * t.Value})
					}
				}
			}
		}
	}
	return chaos.NewTriples(len(c.terms), entries)
}

// pastTriples returns the means of φᵢφⱼφₖ at (i·n + j)·n + k, for i ≤ j ≤ k.
func (c *cloud) pastTriples() []float64 {
	n := c.past.rows
	means, product := make([]float64, n*n*n), make([]float64, cloudBatch)
	for first := 0; first < c.past.width; first += cloudBatch {
		batch := c.past.Slice(first, min(first+cloudBatch, c.past.width))
		for i := range n {
			for j := i; j < n; j++ {
				pair := floats.MulTo(product[:batch.width], batch.Row(i), batch.Row(j))
				for k := j; k < n; k++ {
					means[(i*n+j)*n+k] += simd.Dot(pair, batch.Row(k)) / float64(c.past.width)
				}
			}
		}
	}
	return means
}

// A regression projects by least squares on part of a cloud, since dependent
// variables have no Gauss rule. It is exact for functions in the basis.
type regression struct {
	values, fit simd.Matrix // terms × points
}

func (c *cloud) regression() (nodeTransform, error) {
	terms := len(c.terms)
	points := min(c.past.width, max(4096, 64*terms))
	if points < 20*terms {
		return nil, fmt.Errorf("wiener: %d samples are too few to fit a function with %d terms; each needs 20", points, terms)
	}
	if err := checkSize("least-squares projection", terms, points); err != nil {
		return nil, err
	}
	values := NewField(make([]float64, terms*points), points)
	c.eachBatch(func(first int, batch Field) {
		if n := min(batch.width, points-first); n > 0 {
			values.Slice(first, first+n).copyFrom(batch.Slice(0, n))
		}
	})
	var gram mat.SymDense
	design := mat.NewDense(terms, points, values.data)
	dense.SymRankK(&gram, 1, design)
	for i := range terms {
		if gram.At(i, i) == 0 { // a term that was dropped
			gram.SetSym(i, i, 1)
		}
	}
	factor, err := dense.FactorCholesky(&gram)
	if err != nil {
		return nil, fmt.Errorf("wiener: %d samples do not determine %d terms: %w", points, terms, err)
	}
	fit := make([]float64, terms*points)
	err = factor.Solve(mat.NewDense(terms, points, fit), design)
	return &regression{values.matrix(), NewField(fit, points).matrix()}, err
}

func (r *regression) Nodes() int { return r.values.Cols }

func (r *regression) ToNodes(values, u []float64) {
	width := len(u) / r.values.Rows
	simd.Mul(NewField(values, width).matrix(), 1, r.values.T(), NewField(u, width).matrix())
}

func (r *regression) FromNodes(dst, values []float64) {
	width := len(dst) / r.values.Rows
	simd.Mul(NewField(dst, width).matrix(), 1, r.fit, NewField(values, width).matrix())
}

// moments returns the moments of the equation's output for the state u.
func (c *cloud) moments(eq *Equation, a *Algebra, u Field, t float64) (*Moments, error) {
	out, err := eq.output(a, u)
	if err != nil {
		return nil, err
	}
	n := out.width
	m := &Moments{Time: t, Mean: make([]float64, n), Variance: make([]float64, n), Third: make([]float64, n), Fourth: make([]float64, n)}
	copy(m.Mean, out.Row(0))
	clear(out.Row(0))
	for i, v := range out.data {
		m.Variance[i%n] += v * v
	}
	deviations := NewField(make([]float64, min(n, 64)*cloudBatch), cloudBatch)
	c.eachBatch(func(_ int, values Field) {
		for lo := 0; lo < n; lo += deviations.rows {
			part := deviations.SliceRows(0, min(deviations.rows, n-lo)).Slice(0, values.width)
			simd.Mul(part.matrix(), 1, out.Slice(lo, lo+part.rows).matrix().T(), values.matrix())
			for j := range part.rows {
				var third, fourth float64
				for _, d := range part.Row(j) {
					third, fourth = third+d*d*d, fourth+d*d*d*d
				}
				m.Third[lo+j] += third / float64(c.past.width)
				m.Fourth[lo+j] += fourth / float64(c.past.width)
			}
		}
	})
	return m, m.check()
}
