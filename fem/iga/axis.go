package iga

import (
	"cmp"
	"errors"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
)

// An axis holds the tables of a space along one parameter. Every integral over a patch is
// a product of those of its two axes, so no element matrix is ever formed.
type axis struct {
	spline
	sites   []float64 // of interpolation
	atSites *linalg.CSR
	inverse *linalg.Factorization[float64] // of atSites

	points, weights []float64   // of quadrature
	creased         []bool      // the patch may have a crease between this point and the one before
	values, tests   *linalg.CSR // bᵢ at the points, and its transpose

	// pairs lists the functions (i, j) that share an element, and mirror the place of
	// (j, i). The tables have a row for each pair and a column for each point.
	pairs                  [][2]int
	mirror                 []int
	mass, mixed, stiffness *linalg.CSR // bᵢbⱼ, bᵢ′bⱼ and bᵢ′bⱼ′
}

// gaussPoints returns the number of points along an element. The integrands are not
// polynomials, so it is two more than a flat patch needs.
func gaussPoints(geometry spline, degree int) int { return max(degree+3, geometry.degree+1) }

func newAxis(geometry spline, degree, parts int) (*axis, error) {
	rule, err := quadrature.Interval(2*gaussPoints(geometry, degree) - 1)
	if err != nil {
		return nil, err
	}
	a := &axis{spline: geometry.refined(degree, parts)}
	breaks := a.breaks()
	for i, end := range breaks[1:] {
		if end-breaks[i] < 10*knotTolerance {
			return nil, errors.New("two knots are too close to tell apart; make them equal")
		}
		for k, w := range rule.Weights {
			a.points, a.weights = append(a.points, breaks[i]+(end-breaks[i])*rule.Nodes[k]), append(a.weights, (end-breaks[i])*w)
		}
	}
	a.creased = make([]bool, len(a.points))
	for span, t := range geometry.breaks() {
		if t > 0 && t < 1 {
			a.creased[span*parts*rule.Len()] = geometry.smoothness(t) < 1
		}
	}
	a.sites = a.greville()
	a.atSites, _ = a.tabulate(a.sites)
	a.values, _ = a.tabulate(a.points)
	a.tests = a.values.Transpose()
	a.inverse, err = a.collocation(a.sites)
	return a, cmp.Or(err, a.multiply())
}

// multiply tabulates the products of pairs.
func (a *axis) multiply() error {
	places := map[[2]int]int{}
	var rows, cols []int
	var mass, mixed, stiffness []float64
	for point, t := range a.points {
		b := a.at(t)
		for i := range a.degree + 1 {
			for j := range a.degree + 1 {
				pair := [2]int{b.first + i, b.first + j}
				if _, ok := places[pair]; !ok {
					places[pair], a.pairs = len(a.pairs), append(a.pairs, pair)
				}
				rows, cols = append(rows, places[pair]), append(cols, point)
				mass, mixed, stiffness = append(mass, b.values[i]*b.values[j]), append(mixed, b.slope[i]*b.values[j]), append(stiffness, b.slope[i]*b.slope[j])
			}
		}
	}
	for _, pair := range a.pairs {
		a.mirror = append(a.mirror, places[[2]int{pair[1], pair[0]}])
	}
	var errs [3]error
	a.mass, errs[0] = linalg.FromTriplets(len(a.pairs), len(a.points), rows, cols, mass)
	a.mixed, errs[1] = linalg.FromTriplets(len(a.pairs), len(a.points), rows, cols, mixed)
	a.stiffness, errs[2] = linalg.FromTriplets(len(a.pairs), len(a.points), rows, cols, stiffness)
	return cmp.Or(errs[:]...)
}

// A tensor applies Kronecker products to grids with u fastest. It holds work space.
type tensor struct{ first, second []float64 }

// apply sets dst to (V ⊗ U)·src.
func (t *tensor) apply(dst []float64, u, v *linalg.CSR, src []float64) {
	newWidth, width := u.Dims()
	height, _ := v.Dims()
	size := height * max(width, newWidth)
	first, second := scalar.Grow(&t.first, size), scalar.Grow(&t.second, size)
	mixRows(first[:height*width], v, src, width)
	transpose(second, first[:height*width], width)
	mixRows(first[:height*newWidth], u, second, height)
	transpose(dst, first[:height*newWidth], height)
}

// mixRows sets dst to A·src, for matrices with rows of the given width.
func mixRows(dst []float64, a *linalg.CSR, src []float64, width int) {
	clear(dst)
	i := 0
	for row := range slices.Chunk(dst, width) {
		cols, values := a.Row(i)
		for k, j := range cols {
			simd.Axpy(row, values[k], src[int(j)*width:][:width])
		}
		i++
	}
}
