package rve

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/msfem/upscale"
)

// A Hierarchy gives the effective tensors of a random medium on ever larger volumes.
// [Upscale] makes one that solves cell problems. Fill in the fields to use a closed
// form, stored tensors or another solver. It is safe for concurrent use.
type Hierarchy struct {
	Dim int
	// Sizes holds the side η of each volume.
	Sizes []float64
	// Costs holds the work for one tensor on each level. The default is (η/η₀)^Dim.
	Costs []float64
	// Draw draws one realisation, which will be asked for no level above top. The law
	// of a tensor must not depend on top. Draw may be called concurrently, and must
	// draw only from rng.
	Draw func(rng *rand.Rand, top int) (Realization, error)
}

// A Realization returns the symmetric effective tensor on a level, at the macroscopic
// point x. One goroutine calls it, and it must neither change nor retain x.
type Realization func(ctx context.Context, level int, x []float64) (fem.Tensor, error)

// Upscale returns the hierarchy of a medium on some volumes, each at least as large as
// the last. They may also refine the cells. The tensors are the energies ⟨∇χᵢ·k∇χⱼ⟩ of
// [upscale.Cell], the sizes are the sides of cubes of equal volume, and the costs are
// the numbers of cells.
func Upscale(medium Medium, condition upscale.Condition, volumes ...kl.Grid) (Hierarchy, error) {
	if medium == nil || len(volumes) == 0 {
		return Hierarchy{}, errors.New("rve: a hierarchy needs a medium and a volume")
	}
	h, cells := Hierarchy{Dim: len(volumes[0].Cells)}, make([]*upscale.Cell, len(volumes))
	volumes = slices.Clone(volumes)
	for l, v := range volumes {
		volumes[l] = kl.Grid{Cells: slices.Clone(v.Cells), Size: slices.Clone(v.Size)}
		var err error
		if cells[l], err = newCell(v, volumes[max(l-1, 0)], condition); err != nil {
			return Hierarchy{}, fmt.Errorf("rve: volume %d: %w", l, err)
		}
		h.Sizes, h.Costs = append(h.Sizes, math.Pow(floats.Prod(v.Size), 1/float64(h.Dim))), append(h.Costs, float64(count(v)))
	}
	h.Draw = func(rng *rand.Rand, top int) (Realization, error) {
		rock, err := medium(rng, volumes[top])
		if err != nil {
			return nil, err
		}
		return func(ctx context.Context, level int, x []float64) (fem.Tensor, error) {
			k, err := rock(x, volumes[level])
			if err != nil {
				return fem.Tensor{}, err
			}
			e, err := cells[level].Solve(ctx, k)
			if err != nil {
				return fem.Tensor{}, fmt.Errorf("rve: volume %d at %v: %w", level, x, err)
			}
			return e.Energy, nil
		}, nil
	}
	return h, nil
}

func newCell(volume, previous kl.Grid, condition upscale.Condition) (*upscale.Cell, error) {
	if err := volume.Check(); err != nil {
		return nil, err
	}
	dim := len(volume.Cells)
	if dim > 3 || dim != len(previous.Cells) {
		return nil, fmt.Errorf("it has %d axes; all volumes need the same number, from 1 to 3", dim)
	}
	lines := make([][]float64, dim)
	for d, size := range volume.Size {
		if size < previous.Size[d] {
			return nil, fmt.Errorf("it is shorter along axis %d than the one before", d)
		}
		lines[d] = mesh.Divide(0, size, volume.Cells[d])
	}
	grid, err := mesh.Grid([]mesh.Shape{mesh.Interval, mesh.Quadrilateral, mesh.Hexahedron}[dim-1], lines...)
	if err != nil {
		return nil, err
	}
	return upscale.NewCell(grid, condition)
}

// A Factor draws a positive macroscopic function A(x). It may be called concurrently,
// and must draw only from rng.
type Factor func(rng *rand.Rand) fem.Func

// Times returns the hierarchy of the medium A(x)·B, where B is that of h at the origin.
// As k* = A(x)·B*, one cell problem on each level serves all points.
func (h Hierarchy) Times(factor Factor) Hierarchy {
	draw, origin := h.Draw, make([]float64, min(max(h.Dim, 0), 3))
	if h.Draw = nil; draw == nil || factor == nil {
		return h
	}
	h.Draw = func(rng *rand.Rand, top int) (Realization, error) {
		a := factor(rng)
		micro, err := draw(rng, top)
		if err != nil {
			return nil, err
		}
		b, known := fem.Tensor{}, -1 // the estimators finish one level before the next
		return func(ctx context.Context, level int, x []float64) (fem.Tensor, error) {
			if level != known {
				t, err := micro(ctx, level, origin)
				if err != nil {
					return t, err
				}
				b, known = t, level
			}
			return scaled(a, x, b)
		}, nil
	}
	return h
}

// scaled returns a(x)·b.
func scaled(a fem.Func, x []float64, b fem.Tensor) (fem.Tensor, error) {
	value := 0.0
	if a != nil {
		value = a(x)
	}
	if !isPositive(value) {
		return b, fmt.Errorf("rve: the factor is %g at %v; it must be positive and finite", value, x)
	}
	return addScaled(fem.Tensor{}, value, b), nil
}

// addScaled returns a + s·b.
func addScaled(a fem.Tensor, s float64, b fem.Tensor) fem.Tensor {
	for i := range a {
		for j := range a[i] {
			a[i][j] += s * b[i][j]
		}
	}
	return a
}

func isPositive(x float64) bool { return x > 0 && scalar.IsFinite(x) }

func allPositive(x []float64) bool {
	return len(x) > 0 && !slices.ContainsFunc(x, func(v float64) bool { return !isPositive(v) })
}

func (h Hierarchy) check() error {
	switch {
	case h.Draw == nil:
		return errors.New("rve: the hierarchy has no Draw function, or no factor")
	case h.Dim < 1 || h.Dim > 3:
		return fmt.Errorf("rve: the hierarchy has the dimension %d; it must be from 1 to 3", h.Dim)
	case !allPositive(h.Sizes):
		return fmt.Errorf("rve: the hierarchy has the sizes %v; it needs some, all positive and finite", h.Sizes)
	case h.Costs != nil && (len(h.Costs) != len(h.Sizes) || !allPositive(h.Costs)):
		return fmt.Errorf("rve: the hierarchy has the costs %v; it needs a positive one for each size", h.Costs)
	}
	return nil
}

func (h Hierarchy) cost(level int) float64 {
	if h.Costs != nil {
		return h.Costs[level]
	}
	return math.Pow(h.Sizes[level]/h.Sizes[0], float64(h.Dim))
}

// describe names the hierarchy in a checkpoint.
func (h Hierarchy) describe() string {
	return fmt.Sprintf(" on volumes %v, costs %v", h.Sizes, h.Costs)
}

func (h Hierarchy) checkPoint(x []float64) error {
	if bad, _ := scalar.FirstNonFinite(x); len(x) != h.Dim || bad >= 0 {
		return fmt.Errorf("rve: the point %v needs %d finite coordinates", x, h.Dim)
	}
	return nil
}
