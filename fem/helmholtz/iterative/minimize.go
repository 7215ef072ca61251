package iterative

import (
	"cmp"
	"math"
	"slices"
)

type point [2]float64

type vertex struct {
	at    point
	value float64
}

// minimize returns where f, which may have kinks, is least in the square [low, high]².
// It scans the square, and then runs Nelder and Mead's method several times, because
// a simplex can collapse on a kink.
func minimize(low, high float64, f func(point) float64) point {
	const scan, restarts = 12, 3
	try := func(p point) vertex {
		if min(p[0], p[1]) < low || max(p[0], p[1]) > high {
			return vertex{p, math.Inf(1)}
		}
		return vertex{p, f(p)}
	}
	size, best := (high-low)/scan, vertex{point{low, low}, math.Inf(1)}
	for i := range scan {
		for j := range scan {
			if v := try(point{low + (float64(i)+0.5)*size, low + (float64(j)+0.5)*size}); v.value < best.value {
				best = v
			}
		}
	}
	for range restarts {
		best = descend(best, size/2, try)
	}
	return best.at
}

// descend is one run of Nelder and Mead's method, from a triangle of the given size.
func descend(start vertex, size float64, try func(point) vertex) vertex {
	const steps, resolution = 200, 1e-8
	s := []vertex{start, try(point{start.at[0] + size, start.at[1]}), try(point{start.at[0], start.at[1] + size})}
	between := func(p, q point, t float64) point { return point{p[0] + t*(q[0]-p[0]), p[1] + t*(q[1]-p[1])} }
	for step := 0; ; step++ {
		slices.SortStableFunc(s, func(a, b vertex) int { return cmp.Compare(a.value, b.value) })
		if step == steps || math.Hypot(s[2].at[0]-s[0].at[0], s[2].at[1]-s[0].at[1]) < resolution {
			return s[0]
		}
		center := between(s[0].at, s[1].at, 0.5)
		next := try(between(center, s[2].at, -1))
		if next.value < s[0].value {
			if far := try(between(center, s[2].at, -2)); far.value < next.value {
				next = far
			}
		} else if next.value >= s[1].value {
			if next = try(between(center, s[2].at, 0.5)); next.value >= s[2].value {
				s[1], next = try(center), try(between(s[0].at, s[2].at, 0.5))
			}
		}
		s[2] = next
	}
}
