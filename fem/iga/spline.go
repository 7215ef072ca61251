package iga

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// MaxDegree is the highest degree of a patch or a space. The condition number of the
// mass matrix grows about 16-fold with each degree.
const MaxDegree = 12

// knotTolerance is the distance within which knots of two patches count as the same.
const knotTolerance = 1e-9

// A spline is the B-spline basis of an open knot vector on [0, 1].
type spline struct {
	degree int
	knots  []float64
}

// newSpline checks knots and moves a copy to [0, 1]. Nil knots give Bernstein polynomials.
func newSpline(degree int, knots []float64) (spline, error) {
	if degree < 1 || degree > MaxDegree {
		return spline{}, fmt.Errorf("degree %d is not between 1 and %d", degree, MaxDegree)
	}
	if knots == nil {
		return openSpline(degree, nil), nil
	}
	n := len(knots)
	if n < 2*degree+2 || !slices.IsSorted(knots) || !scalar.IsFinite(knots[n-1]-knots[0]) || knots[0] == knots[n-1] {
		return spline{}, fmt.Errorf("degree %d needs at least %d finite knots that ascend, not %g", degree, 2*degree+2, knots)
	}
	s := spline{degree, make([]float64, n)}
	for i, t := range knots {
		s.knots[i] = (t - knots[0]) / (knots[n-1] - knots[0])
	}
	if s.knots[degree] != 0 || s.knots[n-1-degree] != 1 {
		return spline{}, fmt.Errorf("the first and last of the knots %g must each come %d times", knots, degree+1)
	}
	for i := 1; i < s.len(); i++ {
		if s.knots[i] == s.knots[i+degree] {
			return spline{}, fmt.Errorf("knot %g comes too often for a continuous patch of degree %d", knots[i], degree)
		}
	}
	return s, nil
}

func openSpline(degree int, interior []float64) spline {
	return spline{degree, slices.Concat(make([]float64, degree+1), interior, slices.Repeat([]float64{1}, degree+1))}
}

func (s spline) len() int { return len(s.knots) - s.degree - 1 }

// breaks returns the distinct knots.
func (s spline) breaks() []float64 { return slices.Compact(slices.Clone(s.knots)) }

// smoothness returns the number of continuous derivatives at a knot.
func (s spline) smoothness(t float64) int {
	first := sort.SearchFloat64s(s.knots, t)
	return s.degree - sort.SearchFloat64s(s.knots[first:], math.Nextafter(t, 2))
}

// refined returns the splines of a degree on the spans of s, each cut into equal parts.
// They are no smoother than s at its knots, which keeps the order of approximation.
func (s spline) refined(degree, parts int) spline {
	var interior []float64
	for k, t := range divide(s.breaks(), parts) {
		switch {
		case k%parts != 0:
			interior = append(interior, t)
		case t > 0 && t < 1:
			interior = append(interior, slices.Repeat([]float64{t}, max(1, degree-s.smoothness(t)))...)
		}
	}
	return openSpline(degree, interior)
}

// divide cuts each interval between the breaks into equal parts.
func divide(breaks []float64, parts int) []float64 {
	var t []float64
	for i, end := range breaks[1:] {
		for k := range parts {
			t = append(t, breaks[i]+(end-breaks[i])*float64(k)/float64(parts))
		}
	}
	return append(t, 1)
}

// greville returns the mean knot of each function. Interpolation there is well posed.
func (s spline) greville() []float64 {
	t := make([]float64, s.len())
	for i := range t {
		for _, knot := range s.knots[i+1:][:s.degree] {
			t[i] += knot
		}
		t[i] /= float64(s.degree)
	}
	return t
}

// A local holds the degree + 1 functions that may not vanish at a point.
type local struct {
	first         int
	values, slope [MaxDegree + 1]float64
}

// at evaluates the basis by the recurrence of Cox and de Boor.
func (s spline) at(t float64) (b local) {
	p := s.degree
	b.first = sort.Search(s.len()-p-1, func(i int) bool { return s.knots[p+1+i] > t })
	b.values[0] = 1
	for d := 1; d <= p; d++ {
		carry, before := 0.0, 0.0
		for k := range d {
			lo, hi := s.knots[b.first+p-d+k+1], s.knots[b.first+p+k+1]
			share := b.values[k] / (hi - lo)
			b.values[k], carry = carry+(hi-t)*share, (t-lo)*share
			b.slope[k], before = float64(d)*(before-share), share
		}
		b.values[d], b.slope[d] = carry, float64(d)*before
	}
	return b
}

// tabulate returns the matrices of the values and slopes, with a row for each point.
func (s spline) tabulate(points []float64) (values, slopes *linalg.CSR) {
	start := make([]int32, len(points)+1)
	var cols []int32
	var v, d []float64
	for i, t := range points {
		b := s.at(t)
		for k := range s.degree + 1 {
			cols, v, d = append(cols, int32(b.first+k)), append(v, b.values[k]), append(d, b.slope[k])
		}
		start[i+1] = int32(len(cols))
	}
	pattern, err := linalg.PatternFromRows(s.len(), start, cols)
	if err != nil {
		panic(err) // the columns ascend and are in range
	}
	return linalg.NewCSR(pattern, v), linalg.NewCSR(pattern, d)
}

// collocation factors the matrix that takes coefficients to values at the points.
func (s spline) collocation(points []float64) (*linalg.Factorization[float64], error) {
	values, _ := s.tabulate(points)
	return linalg.Factorize(context.Background(), linalg.BandLU, values)
}

// interpolateGrid turns values on a grid, with rows of the given width, into coefficients.
func interpolateGrid(grid []float64, width int, along, across *linalg.Factorization[float64]) error {
	rows := slices.Collect(slices.Chunk(grid, width))
	if err := along.SolveMany(rows, rows); err != nil {
		return err
	}
	turned := make([]float64, len(grid))
	transpose(turned, grid, width)
	columns := slices.Collect(slices.Chunk(turned, len(rows)))
	err := across.SolveMany(columns, columns)
	transpose(grid, turned, len(rows))
	return err
}

// transpose sets dst to the transpose of a matrix with rows of the given width.
func transpose(dst, src []float64, width int) {
	height := len(src) / width
	for i := range height {
		for j, v := range src[i*width:][:width] {
			dst[j*height+i] = v
		}
	}
}
