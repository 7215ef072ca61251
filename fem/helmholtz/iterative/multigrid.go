package iterative

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/cmplx"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

const (
	coarsestPoints = 4    // per wavelength, for a problem that is hardly damped
	ampleDamping   = 0.25 // the β from which any grid may be used
)

// NewMultigrid returns one V-cycle for the matrix of d. It halves the cells, rounding up,
// interpolates multilinearly, restricts by full weighting and discretises afresh on each
// grid. In d dimensions Jacobi's weight is ω = (2d - k²h²)/(2d + 1 - k²h²), with the local,
// unshifted k. On coarse grids that is kept from falling below 1/2, and is 1 from k²h² = 4d.
//
// By default there are two levels, and more while the last keeps four points per
// wavelength. With a damping or an imaginary shift of 1/4 or more, coarsening goes on
// until an axis has two cells. A singular coarsest level gives a [*linalg.PivotError].
func NewMultigrid(ctx context.Context, d *Differences, c Cycle) (linalg.OperatorOf[complex128], error) {
	c, err := c.withDefaults()
	if err = cmp.Or(d.check(), err); err != nil {
		return nil, err
	}
	g, levels := &d.grid, []level{{a: d.matrix}}
	for len(levels) != c.Levels && !slices.ContainsFunc(g.axes[:g.dim], func(a axis) bool { return a.cells <= 2 }) {
		coarse := g.coarsen(c.CorrectDispersion)
		if c.Levels == 0 && len(levels) > 1 && imag(g.factor) < ampleDamping && coarse.points() < coarsestPoints {
			break
		}
		fine := &levels[len(levels)-1]
		if fine.prolongation, err = g.prolongation(coarse); err != nil {
			return nil, err
		}
		fine.weight = g.jacobiWeight
		a, err := coarse.assemble()
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		g, levels = coarse, append(levels, level{a: a})
	}
	return newCycle(ctx, levels, c)
}

func (g *grid) meanStep() (h float64) {
	for _, a := range g.axes[:g.dim] {
		h += a.step / float64(g.dim)
	}
	return h
}

func (g *grid) jacobiWeight(row int) float64 {
	kh, stencil := g.k[g.offset(g.unknown(row))]*g.meanStep(), float64(2*g.dim)
	switch diagonal := stencil - kh*kh; {
	case diagonal > 1:
		return diagonal / (diagonal + 1)
	case diagonal > -stencil:
		return 0.5
	}
	return 1
}

// coarsen returns the next grid. Its k² is a local mean, so that thin features are not lost.
func (g *grid) coarsen(correct bool) *grid {
	coarse := *g
	for a, line := range g.axes[:g.dim] {
		coarse.axes[a].cells = (line.cells + 1) / 2
		coarse.axes[a].step = line.length() / float64(coarse.axes[a].cells)
	}
	coarse.k = make([]float64, coarse.numNodes())
	total := make([]float64, len(coarse.k))
	for i, k := range g.k {
		p := g.nodeAt(i)
		volume := g.volume(p)
		for q, weight := range coarse.corners(coarse.locate(g, p)) {
			coarse.k[coarse.offset(q)] += volume * weight * k * k
			total[coarse.offset(q)] += volume * weight
		}
	}
	direction := math.Sqrt((1 + 1/float64(g.dim)) / 2)
	h, wide := direction*g.meanStep(), direction*coarse.meanStep()
	for i := range coarse.k {
		k := math.Sqrt(coarse.k[i] / total[i])
		// The fine wave's phase over half a coarse step. Past π/2 the coarse grid cannot hold it.
		if phase := wide / h * math.Asin(min(k*h/2, 1)); correct && phase < math.Pi/2 {
			k = 2 / wide * math.Sin(phase)
		}
		coarse.k[i] = k
	}
	return &coarse
}

func (g *grid) prolongation(coarse *grid) (*linalg.CSR, error) {
	n := g.size()
	rows, cols, values := make([]int, 0, 3*n), make([]int, 0, 3*n), make([]float64, 0, 3*n)
	for i := range n {
		for q, weight := range coarse.corners(coarse.locate(g, g.unknown(i))) {
			if j := coarse.index(q); j >= 0 {
				rows, cols, values = append(rows, i), append(cols, j), append(values, weight)
			}
		}
	}
	return linalg.FromTriplets(n, coarse.size(), rows, cols, values)
}

// TwoGridSpectrum returns the eigenvalues of I - M·A for the two-grid cycle M of
// [NewMultigrid], by Fourier analysis. It needs Jacobi's smoother and a line with a
// constant wavenumber, Dirichlet ends and an even number N ≥ 4 of cells. Entries j - 1 and
// N - j - 1 belong to the pair of modes sin(jπx) and sin((N - j)πx), the larger first.
func TwoGridSpectrum(d *Differences, c Cycle) ([]complex128, error) {
	c, err := c.withDefaults()
	if err = cmp.Or(d.check(), err); err != nil {
		return nil, err
	}
	g, n := &d.grid, d.grid.axes[0].cells
	if g.dim != 1 || n%2 != 0 || n < 4 || g.size() != n-1 || slices.Min(g.k) != slices.Max(g.k) || c.Smoother != Jacobi || c.Levels != 0 && c.Levels != 2 {
		return nil, errors.New("iterative: the two-grid spectrum needs two levels, Jacobi's smoother, a constant wavenumber, and a line of 4, 6, 8... cells with Dirichlet ends")
	}
	mass := func(g *grid) complex128 { return scale(g.k[0]*g.unit*g.k[0]*g.unit, g.factor) }
	fine, coarse := mass(g), mass(g.coarsen(c.CorrectDispersion))
	relax := complex(cmp.Or(c.Weight, g.jacobiWeight(0)), 0) / (2 - fine)
	smoothing := func(lambda complex128) complex128 {
		return cmplx.Pow(1-relax*lambda, complex(float64(c.Pre+c.Post), 0))
	}
	spectrum := make([]complex128, n-1)
	spectrum[n/2-1] = smoothing(2 - fine)
	for j := 1; j < n/2; j++ {
		sin, cos := math.Sincos(float64(j) * math.Pi / float64(2*n))
		s2, c2 := complex(sin*sin, 0), complex(cos*cos, 0)
		low, high, wide := 4*s2-fine, 4*c2-fine, 4*s2*c2-coarse // eigenvalues, times h²
		if cmplx.Abs(wide) <= 1e-13*cmplx.Abs(coarse) {
			return nil, errors.New("iterative: the coarse grid is resonant")
		}
		a, b := c2*c2*low/wide, s2*s2*high/wide
		half := (smoothing(low)*(1-a) + smoothing(high)*(1-b)) / 2
		root := cmplx.Sqrt(half*half - smoothing(low)*smoothing(high)*(1-a-b))
		if square(half+root) < square(half-root) {
			root = -root
		}
		spectrum[j-1], spectrum[n-j-1] = half+root, half-root
	}
	if i, _ := scalar.FirstNonFinite(spectrum); i >= 0 {
		return nil, errors.New("iterative: the two-grid spectrum overflows, as when the diagonal vanishes")
	}
	return spectrum, nil
}
