package scatter_test

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/helmholtz/scatter"
)

func must[T any](v T, err error) T {
	check(err)
	return v
}

// source returns an outgoing wave from a point. If that lies within an obstacle, the wave
// scattered from it is its opposite.
func source(k float64, at ...float64) func([]float64) complex128 {
	return func(x []float64) complex128 {
		r := floats.Distance(x, at, 2)
		if len(at) == 2 {
			return complex(math.J0(k*r), math.Y0(k*r))
		}
		return cmplx.Rect(1/r, k*r)
	}
}

// extinction returns the largest relative error in cancelling a source within the obstacle.
func extinction(t testing.TB, o *scatter.Obstacle, dim int, wave func([]float64) complex128, points []float64) (worst float64) {
	u := must(must(o.Solve(t.Context(), wave)).Field(t.Context(), points))
	for i, x := range slices.Collect(slices.Chunk(points, dim)) {
		worst = max(worst, cmplx.Abs(u[i]/wave(x)+1))
	}
	return worst
}

// cubeMesh divides each face of [−1, 1]³ into 2n² triangles of mixed senses, and projects
// them on the unit sphere if asked.
func cubeMesh(n int, round bool) (vertices []float64, triangles []int) {
	numbers := map[[3]int]int{}
	vertex := func(face, i, j int) int {
		var key [3]int
		key[face%3], key[(face+1)%3], key[(face+2)%3] = face/3*n, i, j
		if _, known := numbers[key]; !known {
			x := make([]float64, 3)
			for a := range x {
				if x[a] = 2*float64(key[a])/float64(n) - 1; round {
					x[a] = math.Tan(math.Pi / 4 * x[a])
				}
			}
			if round {
				floats.Scale(1/floats.Norm(x, 2), x)
			}
			numbers[key], vertices = len(numbers), append(vertices, x...)
		}
		return numbers[key]
	}
	for face := range 6 {
		for cell := range n * n {
			i, j := cell/n, cell%n
			a, b, c, d := vertex(face, i, j), vertex(face, i+1, j), vertex(face, i+1, j+1), vertex(face, i, j+1)
			triangles = append(triangles, a, b, c, a, d, c)
		}
	}
	return vertices, triangles
}
