package iga

import "math"

// A vector is a point or a direction in space.
type vector = [3]float64

func sub(a, b vector) vector { return vector{a[0] - b[0], a[1] - b[1], a[2] - b[2]} }

func scaled(s float64, a vector) vector { return vector{s * a[0], s * a[1], s * a[2]} }

// plus returns a + s·b.
func plus(a vector, s float64, b vector) vector {
	return vector{a[0] + s*b[0], a[1] + s*b[1], a[2] + s*b[2]}
}

func dot(a, b vector) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

func length(a vector) float64 { return math.Sqrt(dot(a, a)) }

func distance(a, b vector) float64 { return length(sub(a, b)) }

// A triple is a vector for inner loops: the compiler keeps a struct in registers, but not
// an array.
type triple struct{ x, y, z float64 }

func tripleOf(a *vector) triple { return triple{a[0], a[1], a[2]} }

func (a triple) vector() vector { return vector{a.x, a.y, a.z} }

func (a triple) dot(b triple) float64 { return a.x*b.x + a.y*b.y + a.z*b.z }

func (a triple) cross(b triple) triple {
	return triple{a.y*b.z - a.z*b.y, a.z*b.x - a.x*b.z, a.x*b.y - a.y*b.x}
}

func (a triple) plus(s float64, b triple) triple {
	return triple{a.x + s*b.x, a.y + s*b.y, a.z + s*b.z}
}

// classes is a partition of the integers below its length (union-find).
type classes []int

func newClasses(n int) classes {
	c := make(classes, n)
	for i := range c {
		c[i] = i
	}
	return c
}

// least returns the smallest member of the class of i.
func (c classes) least(i int) int {
	for ; c[i] != i; i = c[i] {
		c[i] = c[c[i]]
	}
	return i
}

func (c classes) join(i, j int) {
	i, j = c.least(i), c.least(j)
	c[max(i, j)] = min(i, j)
}
