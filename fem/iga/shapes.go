package iga

import (
	"fmt"
	"math"
)

// Sphere returns the exact sphere about the origin, in six rational patches of degree 4
// (Cobb, Tiling the sphere with rational Bézier patches, 1988).
func Sphere(radius float64) (*Surface, error) {
	if !(radius > 0) {
		return nil, fmt.Errorf("iga: the radius of a sphere cannot be %g", radius)
	}
	s, t := math.Sqrt(3), math.Sqrt2
	// An eighth of the bottom face, as (wx, wy, wz, w). The rest follows by symmetry.
	eighth := map[[2]int][4]float64{
		{0, 0}: {4 * (1 - s), 4 * (1 - s), 4 * (1 - s), 4 * (3 - s)},
		{1, 0}: {-t, t * (s - 4), t * (s - 4), t * (3*s - 2)},
		{2, 0}: {0, 4 * (1 - 2*s) / 3, 4 * (1 - 2*s) / 3, 4 * (5 - s) / 3},
		{1, 1}: {(2 - 3*s) / 2, (2 - 3*s) / 2, -(s + 6) / 2, (s + 6) / 2},
		{2, 1}: {0, t * (2*s - 7) / 3, -5 * t * s / 3, t * (s + 6) / 3},
		{2, 2}: {0, 0, 4 * (s - 5) / 3, 4 * (5*s - 1) / 9},
	}
	patches := make([]Patch, 6)
	for k := range 25 {
		i, j := min(k%5, 4-k%5), min(k/5, 4-k/5)
		h := eighth[[2]int{max(i, j), min(i, j)}]
		if i < j {
			h[0], h[1] = h[1], h[0]
		}
		x := scaled(radius/h[3], vector{math.Copysign(h[0], float64(k%5-2)), math.Copysign(h[1], float64(k/5-2)), h[2]})
		for face := range patches {
			// Swapping x and y turns the normal outwards; half a turn gives the top.
			y := vector{x[1], x[0], x[2]}
			if face >= 3 {
				y = vector{x[0], x[1], -x[2]}
			}
			p := &patches[face]
			p.Degree, p.Weights = [2]int{4, 4}, append(p.Weights, h[3])
			p.Points = append(p.Points, vector{y[face%3], y[(face+1)%3], y[(face+2)%3]})
		}
	}
	return NewSurface(patches, SurfaceOptions{})
}

// Torus returns the exact torus about the z-axis whose tube, of radius minor, follows a
// circle of radius major. It has 16 rational patches of degree 2.
func Torus(major, minor float64) (*Surface, error) {
	if !(minor > 0 && major > minor) {
		return nil, fmt.Errorf("iga: a torus needs 0 < minor < major, not radii %g and %g", minor, major)
	}
	// The control points (cos, sin, weight) of four quarter circles.
	const w = math.Sqrt2 / 2
	circle := [][3]float64{{1, 0, 1}, {1, 1, w}, {0, 1, 1}, {-1, 1, w}, {-1, 0, 1}, {-1, -1, w}, {0, -1, 1}, {1, -1, w}, {1, 0, 1}}
	patches := make([]Patch, 16)
	for k := range patches {
		p := &patches[k]
		p.Degree = [2]int{2, 2}
		for _, tube := range circle[2*(k/4):][:3] {
			for _, ring := range circle[2*(k%4):][:3] {
				r := major + minor*tube[0]
				p.Points, p.Weights = append(p.Points, vector{r * ring[0], r * ring[1], minor * tube[1]}), append(p.Weights, ring[2]*tube[2])
			}
		}
	}
	return NewSurface(patches, SurfaceOptions{})
}
