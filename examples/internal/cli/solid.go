package cli

import (
	"errors"
	"flag"
	"fmt"
	"slices"
	"strings"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/meshio"
	"github.com/chaoscale/chaoscale/kl"
)

// Axes is a flag of one to three positive numbers, written as in 60x220x85. It is nil
// until it is set.
type Axes[T int | float64] []T

func (a *Axes[T]) String() string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint([]T(*a)), "[]"), " ", "x")
}

// Set implements [flag.Value].
func (a *Axes[T]) Set(text string) error {
	var ok bool
	if *a, ok = parseAxes[T](text); !ok || len(*a) > 3 {
		return errors.New("want up to three positive numbers as in 100x20 or 8x8x4, whole ones if they count cells")
	}
	return nil
}

// fill returns a value for each axis. One number stands for all.
func (a Axes[T]) fill(dim int) []T {
	if len(a) == 1 {
		return slices.Repeat(a, dim)
	}
	return a
}

// Solid holds the flags that describe a permeability on a rectangle, a box or a mesh.
type Solid struct {
	rock         *Rock
	cells        Axes[int]
	size         Axes[float64]
	mesh         string
	defaultCells int
}

// SolidFlags defines -perm, -keyword, -grid, -size and -mesh. The default grid has n cells along each axis.
func SolidFlags(flags *flag.FlagSet, n int) *Solid {
	s := boxFlags(flags, n)
	flags.StringVar(&s.mesh, "mesh", "", "take the cells from a Gmsh `FILE`, in place of -grid and -size")
	return s
}

func boxFlags(flags *flag.FlagSet, n int) *Solid {
	s := &Solid{rock: new(Rock), defaultCells: n}
	s.rock.fileFlags(flags)
	flags.Var(&s.cells, "grid", fmt.Sprintf("cells `NXxNY` or NXxNYxNZ (default %dx%[1]d, or the file's own shape)", n))
	flags.Var(&s.size, "size", "size `LXxLY` or LXxLYxLZ (default 1 along each axis)")
	return s
}

// Load returns a grid or else a mesh, and the permeability, which is nil without a file.
func (s *Solid) Load() (grid kl.Grid, m *mesh.Mesh, permeability []float64, err error) {
	if s.mesh != "" {
		m, permeability, err = s.loadMesh()
		return grid, m, permeability, err
	}
	s.fillCells()
	if grid.Cells, permeability, err = s.rock.read(3); err != nil {
		return grid, nil, nil, err
	}
	grid, err = s.sized(grid.Cells)
	return grid, nil, permeability, err
}

func (s *Solid) fillCells() {
	dim := max(2, len(s.cells), len(s.size))
	s.rock.cells, s.rock.defaultCells = s.cells.fill(dim), slices.Repeat([]int{s.defaultCells}, dim)
}

func (s *Solid) sized(cells []int) (grid kl.Grid, err error) {
	grid.Cells = cells
	if grid.Size = s.size.fill(len(grid.Cells)); s.size == nil {
		grid.Size = slices.Repeat([]float64{1}, len(grid.Cells))
	}
	if len(grid.Size) != len(grid.Cells) {
		err = fmt.Errorf("the grid has %d axes, but -size has %d", len(grid.Cells), len(grid.Size))
	}
	return grid, err
}

func (s *Solid) loadMesh() (*mesh.Mesh, []float64, error) {
	if s.cells != nil || s.size != nil {
		return nil, nil, errors.New("-mesh leaves no room for -grid or -size")
	}
	m, err := meshio.ReadGmshFile(s.mesh)
	if err != nil || s.rock.file == "" {
		return m, nil, err
	}
	data, err := s.rock.readFile([]int{m.NumCells()})
	return m, data.Values, err
}
