package upscale

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/internal/parallel"
)

// A Condition is the boundary condition of the cell problems div(k∇χⱼ) = 0.
type Condition int

// The conditions. Along any axis, Linear gives the largest effective permeability.
const (
	ClosedSides Condition = iota // χⱼ = xⱼ on the two ends of axis j, and no flow elsewhere
	Linear                       // χⱼ = xⱼ on the whole boundary
	Periodic                     // χⱼ - xⱼ is periodic
)

// Effective is the effective permeability k* in two forms. They are equal to within
// rounding, except under [ClosedSides].
type Effective struct {
	// Darcy solves ⟨k∇χⱼ⟩ = k*⟨∇χⱼ⟩, and need not be symmetric. Where a cell is
	// impermeable ⟨∇χⱼ⟩ has no meaning, and the unit vector stands for it.
	Darcy fem.Tensor
	// Energy is ⟨∇χᵢ·k∇χⱼ⟩, summed over the faces. Under ClosedSides its diagonal is
	// the usual ratio of the flow to the drop in pressure.
	Energy fem.Tensor
}

// A Cell solves the cell problems of a block for one permeability after another. It
// is safe for concurrent use, and all calls share one analysis.
type Cell struct {
	grid      *mesh.Mesh
	faces     *mixed.Faces
	condition Condition
	network   *mixed.Network
	twin      [][2]int    // the low and high faces that a periodic link joins; it is the high one's
	drives    [][]float64 // for each axis
	pool      parallel.Pool[cellWork]
}

type cellWork struct {
	solver                                  *mixed.NetworkSolver
	transmissibility, conductance, pressure []float64
	flux                                    [][]float64 // -k∇χⱼ for each axis
}

// NewCell returns the cell problems on a grid of intervals, rectangles or boxes.
func NewCell(grid *mesh.Mesh, condition Condition) (*Cell, error) {
	if condition < ClosedSides || condition > Periodic {
		return nil, fmt.Errorf("upscale: there is no condition %d", condition)
	}
	faces, err := mixed.NewFaces(grid)
	if err != nil {
		return nil, fmt.Errorf("upscale: %w", err)
	}
	c := &Cell{grid: grid, faces: faces, condition: condition}
	links, lines, all := slices.Clone(faces.Links()), grid.GridLines(), wholeBox(grid)
	for range lines {
		c.drives = append(c.drives, make([]float64, len(links)))
	}
	outline, _ := grid.Boundary(mesh.All)
	for _, f := range outline {
		face, axis, at := faces.Face(f), f.Side/2, all.position(f.Cell)
		if condition == Periodic {
			if f.Side%2 == 1 {
				at[axis] = 0
				low := faces.Face(mesh.Facet{Cell: all.index(at), Side: f.Side - 1})
				links[face].To, c.twin = all.index(at), append(c.twin, [2]int{low, face})
				c.drives[axis][face] = lines[axis][0] - lines[axis][len(lines[axis])-1]
			}
			continue
		}
		for j, line := range lines {
			x := (line[at[j]] + line[at[j]+1]) / 2
			if j == axis {
				x = line[at[j]+f.Side%2]
			}
			c.drives[j][face] = float64(1-2*(f.Side%2)) * (x - line[0])
		}
	}
	c.network, err = mixed.NewNetwork(grid.NumCells(), links)
	return c, err
}

// Solve returns the effective permeability for k, which has one number for each cell,
// or one for each axis of one cell after another. It may be zero in places.
func (c *Cell) Solve(ctx context.Context, k []float64) (Effective, error) {
	return c.solve(ctx, k, wholeBox(c.grid))
}

// solve takes the means of Darcy's law over the cells of target alone.
func (c *Cell) solve(ctx context.Context, k []float64, target box) (e Effective, err error) {
	w := c.pool.Get()
	defer c.pool.Put(w)
	if w.solver == nil {
		if w.solver, err = c.network.NewSolver(); err != nil {
			return e, err
		}
		n := len(c.faces.Links())
		w.transmissibility, w.conductance, w.pressure = make([]float64, n), make([]float64, n), make([]float64, c.grid.NumCells())
		for range c.drives {
			w.flux = append(w.flux, make([]float64, n))
		}
	}
	if err := c.correctors(ctx, w, k); err != nil {
		return e, fmt.Errorf("upscale: %w", err)
	}
	volume := 1.0
	for _, line := range c.grid.GridLines() {
		volume *= line[len(line)-1] - line[0]
	}
	for i, a := range w.flux {
		for j, b := range w.flux[:i+1] {
			sum := 0.0
			for face, t := range w.transmissibility {
				if t > 0 {
					sum += a[face] / t * b[face]
				}
			}
			e.Energy[i][j], e.Energy[j][i] = sum/volume, sum/volume
		}
	}
	e.Darcy = c.invert(w, k, target)
	return e, nil
}

// correctors sets the fluxes of the cell problems.
func (c *Cell) correctors(ctx context.Context, w *cellWork, k []float64) error {
	if err := c.faces.Transmissibilities(w.transmissibility, k); err != nil {
		return err
	}
	for j, flux := range w.flux {
		if j == 0 || c.condition == ClosedSides {
			c.conduct(w, j)
			if err := w.solver.Factor(ctx, w.conductance); err != nil {
				return err
			}
		}
		if err := w.solver.Solve(ctx, w.pressure, flux, nil, c.drives[j]); err != nil {
			return err
		}
		for _, pair := range c.twin {
			flux[pair[0]] = flux[pair[1]]
		}
	}
	return nil
}

// conduct sets the conductances for the problem along an axis.
func (c *Cell) conduct(w *cellWork, axis int) {
	copy(w.conductance, w.transmissibility)
	for _, pair := range c.twin {
		w.conductance[pair[0]], w.conductance[pair[1]] = 0, 1/(1/w.transmissibility[pair[0]]+1/w.transmissibility[pair[1]])
	}
	if c.condition == ClosedSides {
		for face, l := range c.faces.Links() {
			if min(l.From, l.To) == mixed.Outside && c.faces.Axis(face) != axis {
				w.conductance[face] = 0
			}
		}
	}
}

// invert returns the tensor that maps the mean gradients to the mean fluxes.
func (c *Cell) invert(w *cellWork, k []float64, target box) (darcy fem.Tensor) {
	dim, all, each := c.grid.Dim(), wholeBox(c.grid), len(k)/c.grid.NumCells()
	var flux, gradient fem.Tensor // row j belongs to χⱼ
	volume, sealed := 0.0, false
	for face, l := range c.faces.Links() {
		axis := c.faces.Axis(face)
		for _, cell := range [2]int{l.From, l.To} {
			if cell == mixed.Outside || target != all && !target.holds(all.position(cell)) {
				continue
			}
			half, permeability := c.faces.Size(cell)[axis]/2, k[cell*each+axis%each]
			volume, sealed = volume+c.faces.Volume(cell)/float64(2*dim), sealed || permeability == 0
			for j, q := range w.flux {
				flux[j][axis] -= half * q[face]
				gradient[j][axis] -= half * q[face] / permeability
			}
		}
	}
	dense := func(t fem.Tensor) mat.Matrix {
		return mat.NewDense(3, 3, slices.Concat(t[0][:], t[1][:], t[2][:])).Slice(0, dim, 0, dim)
	}
	var transposed mat.Dense
	if sealed || transposed.Solve(dense(gradient), dense(flux)) != nil {
		transposed.Scale(1/volume, dense(flux))
	}
	for i := range dim {
		mat.Col(darcy[i][:dim], i, &transposed)
	}
	return darcy
}
