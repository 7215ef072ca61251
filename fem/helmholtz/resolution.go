package helmholtz

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Resolution is a choice of finite elements. Its fields may be changed.
type Resolution struct {
	Size   float64 // h, the largest diameter of a cell
	Degree int     // p
	Layers int     // of the grading at corners
	Factor float64 // by which each layer shrinks
}

// Resolve returns elements that are free of pollution, for the largest wavenumber k
// in a domain whose width is about length:
//
//	p = max(2, ⌈ln(k·length)⌉),  h = p/(2k),  p layers of factor 1/8.
//
// Under a rule of this form the error stays within a fixed factor of the best
// approximation as k grows, with a fixed number of unknowns per wavelength (Esterhazy
// and Melenk, Theorem 4.2). The theorem gives no constants. The error of phase is about
// k·length·(e·kh/4p)ᵖ times the best approximation, which is bounded for kh/p ≤ 4/e² ≈ 0.54.
// With twice the Size the error stays at a few per cent, where the best approximation falls.
func Resolve(k, length float64) (Resolution, error) {
	if !positive(k) {
		return Resolution{}, &MediumError{Quantity: "wavenumber", Value: k}
	}
	if !positive(length) {
		return Resolution{}, fmt.Errorf("helmholtz: the length is %g, but must be positive and finite", length)
	}
	p := max(2, int(math.Ceil(math.Log(k)+math.Log(length))))
	return Resolution{Size: min(float64(p)/k/2, math.MaxFloat64), Degree: p, Layers: p, Factor: 0.125}, nil
}

// Space returns the elements on a refinement of m, which is first subdivided evenly to
// reach the size and then graded towards the given vertices. [mesh.Mesh.Corners] finds
// those of a polygon; add any at which the kind of condition changes.
func (r Resolution) Space(m *mesh.Mesh, corners []int) (*fem.Space, error) {
	if !positive(r.Size) {
		return nil, fmt.Errorf("helmholtz: the size of cells is %g, but must be positive and finite", r.Size)
	}
	if i := slices.IndexFunc(corners, func(v int) bool { return v < 0 || v >= m.NumVertices() }); i >= 0 {
		return nil, fmt.Errorf("helmholtz: corner %d is not among the vertices, which are 0 to %d", corners[i], m.NumVertices()-1)
	}
	parts := 1.0
	for c := range m.NumCells() {
		parts = max(parts, math.Ceil(diameter(m, c)/r.Size*(1-1e-12)))
	}
	if parts > mesh.MaxVertices {
		return nil, &linalg.SizeError{Package: "helmholtz", What: "mesh", Unit: "vertices", Size: parts, Limit: mesh.MaxVertices, AtLeast: true}
	}
	fine, _, err := m.Subdivide(int(parts))
	if err != nil {
		return nil, err
	}
	if len(corners) > 0 {
		if fine, _, err = fine.Grade(renumber(corners, m.GridSize(), int(parts)), r.Layers, r.Factor); err != nil {
			return nil, err
		}
	}
	return fem.NewSpace(fine, r.Degree)
}

// renumber follows vertices through a subdivision, which changes their numbers in a grid alone.
func renumber(vertices, grid []int, parts int) []int {
	if grid == nil {
		return vertices
	}
	fine := make([]int, len(vertices))
	for i, v := range vertices {
		stride := 1
		for _, boxes := range grid {
			fine[i] += v % (boxes + 1) * parts * stride
			v, stride = v/(boxes+1), stride*(boxes*parts+1)
		}
	}
	return fine
}

// checkResolution takes the spacing of the points in each cell.
func (s *setting) checkResolution(gauges []gauge, needed float64, spacing func(c int) float64) error {
	worst, fewest := 0, math.Inf(1)
	for c, g := range gauges {
		if points := 2 * math.Pi / (g.high * spacing(c)); points < fewest {
			worst, fewest = c, points
		}
	}
	if fewest >= needed*(1-1e-9) {
		return nil
	}
	return &ResolutionError{Points: fewest, Needed: needed, Size: cellSize(s.mesh, worst), At: center(s.mesh, worst)}
}

func largest(gauges []gauge) (k float64) {
	for _, g := range gauges {
		k = max(k, g.high)
	}
	return k
}

func distance(x, y []float64) float64 { return floats.Distance(x, y, 2) }

func diameter(m *mesh.Mesh, c int) (d float64) {
	for a, v := range m.Cell(c) {
		for _, w := range m.Cell(c)[:a] {
			d = max(d, distance(m.Vertex(int(v)), m.Vertex(int(w))))
		}
	}
	return d
}

func center(m *mesh.Mesh, c int) []float64 {
	x := make([]float64, m.Dim())
	for _, v := range m.Cell(c) {
		floats.AddScaled(x, 1/float64(len(m.Cell(c))), m.Vertex(int(v)))
	}
	return x
}
