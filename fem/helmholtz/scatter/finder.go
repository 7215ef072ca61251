package scatter

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A finder is a k-d tree: each range of its order has its median point in the middle.
type finder struct {
	dim    int
	points []float64
	order  []int
	axis   []int // by which the range with this middle is sorted
}

func newFinder(dim int, points []float64) *finder {
	n := len(points) / dim
	f := &finder{dim, points, make([]int, n), make([]int, n)}
	for i := range n {
		f.order[i] = i
	}
	f.build(0, n)
	return f
}

func (f *finder) build(from, to int) {
	if to-from < 2 {
		return
	}
	axis, widest := 0, 0.0
	for a := range f.dim {
		low, high := math.Inf(1), math.Inf(-1)
		for _, i := range f.order[from:to] {
			low, high = min(low, f.points[i*f.dim+a]), max(high, f.points[i*f.dim+a])
		}
		if high-low > widest {
			axis, widest = a, high-low
		}
	}
	slices.SortFunc(f.order[from:to], func(i, j int) int { return cmp.Compare(f.points[i*f.dim+axis], f.points[j*f.dim+axis]) })
	middle := (from + to) / 2
	f.axis[middle] = axis
	f.build(from, middle)
	f.build(middle+1, to)
}

// within visits the points that lie within the radius of x, with their distances.
func (f *finder) within(x []float64, radius float64, visit func(i int, distance float64)) {
	f.search(0, len(f.order), x, radius, visit)
}

func (f *finder) search(from, to int, x []float64, radius float64, visit func(int, float64)) {
	if from == to {
		return
	}
	middle := (from + to) / 2
	p := f.points[f.order[middle]*f.dim:][:f.dim]
	beyond := x[f.axis[middle]] - p[f.axis[middle]]
	if math.Abs(beyond) <= radius {
		if distance := floats.Distance(x, p, 2); distance <= radius {
			visit(f.order[middle], distance)
		}
	}
	if beyond <= radius {
		f.search(from, middle, x, radius, visit)
	}
	if beyond >= -radius {
		f.search(middle+1, to, x, radius, visit)
	}
}
