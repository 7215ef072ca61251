package cli

import (
	"errors"
	"flag"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/chaoscale/chaoscale/fem/meshio"
	"github.com/chaoscale/chaoscale/kl"
)

// A Pair is a flag of two positive numbers, written as in 100x20. One number
// stands for both. It is nil until it is set.
type Pair[T int | float64] []T

func (p *Pair[T]) String() string {
	if len(*p) == 0 {
		return ""
	}
	return fmt.Sprintf("%vx%v", (*p)[0], (*p)[1])
}

// Set implements [flag.Value].
func (p *Pair[T]) Set(text string) error {
	values, ok := parseAxes[T](text)
	if !ok || len(values) > 2 {
		return errors.New("want two positive numbers as in 100x20, whole ones if they count cells")
	}
	*p = Axes[T](values).fill(2)
	return nil
}

func parseAxes[T int | float64](text string) (values []T, ok bool) {
	for part := range strings.SplitSeq(strings.NewReplacer("X", "x", "×", "x").Replace(text), "x") {
		v, err := strconv.ParseFloat(strings.TrimSpace(part), 64)
		if err != nil || !(v > 0) || math.IsInf(v, 0) || float64(T(v)) != v {
			return nil, false
		}
		values = append(values, T(v))
	}
	return values, true
}

// Rock holds the flags that describe a permeability on a rectangle.
type Rock struct {
	file, keyword string
	cells         Pair[int]
	size          Pair[float64]
	defaultCells  []int
	zeros         bool // may be in the file
}

// RockFlags defines -perm, -keyword, -grid and -size.
func RockFlags(flags *flag.FlagSet, nx, ny int) *Rock {
	r := &Rock{size: Pair[float64]{1, 1}, defaultCells: []int{nx, ny}}
	r.fileFlags(flags)
	flags.Var(&r.cells, "grid", fmt.Sprintf("cells `NXxNY` (default %dx%d, or the file's own shape)", nx, ny))
	flags.Var(&r.size, "size", "size `LXxLY` of the rectangle")
	return r
}

func (r *Rock) fileFlags(flags *flag.FlagSet) {
	flags.StringVar(&r.file, "perm", "", "permeability of each cell, from an Eclipse, .npy, CSV or plain `FILE`")
	flags.StringVar(&r.keyword, "keyword", "", "the `NAME` of the array in an Eclipse file (default PERMX)")
}

// Load returns the grid and the permeability, which is nil without a file.
func (r *Rock) Load() (kl.Grid, []float64, error) {
	cells, values, err := r.read(2)
	return kl.Grid{Cells: cells, Size: r.size}, values, err
}

func (r *Rock) readFile(cells []int) (meshio.CellData, error) {
	return meshio.ReadCellsFile(r.file, meshio.CellOptions{Grid: cells, Keyword: r.keyword, Positive: !r.zeros})
}

// read returns a grid of two or more axes, up to the given number, and its values.
func (r *Rock) read(axes int) (cells []int, values []float64, err error) {
	if cells = r.cells; cells == nil {
		cells = r.defaultCells
	}
	if r.file == "" {
		return cells, nil, nil
	}
	data, err := r.readFile(r.cells)
	shaped := len(data.Grid) >= 2 && len(data.Grid) <= axes
	if r.cells == nil && !shaped { // a file with no shape may still fill the default grid
		if fitted, err := r.readFile(cells); err == nil {
			return cells, fitted.Values, nil
		}
	}
	if err == nil && !shaped {
		err = fmt.Errorf("%s holds values of shape %v, not a plane; give the cells as -grid NXxNY", r.file, data.Grid)
	}
	return data.Grid, data.Values, err
}
