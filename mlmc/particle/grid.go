package particle

// An Axis is an interval cut into equal cells.
type Axis struct {
	Min, Max float64
	Cells    int
	Periodic bool
}

// A Grid is a box of equal cells, numbered with the first axis running fastest. Estimates
// belong to the centres of the cells.
type Grid []Axis

// Len returns the number of cells.
func (g Grid) Len() int {
	n := 1
	for _, a := range g {
		n *= a.Cells
	}
	return n
}

// Center returns the centre of a cell.
func (g Grid) Center(cell int) []float64 {
	x := make([]float64, len(g))
	for k, a := range g {
		x[k] = a.Min + (float64(cell%a.Cells)+0.5)*(a.Max-a.Min)/float64(a.Cells)
		cell /= a.Cells
	}
	return x
}

// A Kernel gives the weight of a particle in a cell's estimate, and of that estimate at
// the particle.
type Kernel int

const (
	// TopHat counts the particles in the cell, and is constant there.
	TopHat Kernel = iota
	// Tent is multilinear between the centres of cells. Between an edge that is not
	// periodic and the nearest centre it is constant.
	Tent
)
