package rve

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"sync"

	"github.com/chaoscale/chaoscale/kl"
)

// A Medium draws one realisation of a random permeability, which will be asked for
// no volume larger or finer than the given one. The law of the rock in a volume must
// not depend on which that is. A Medium may be called concurrently, and must draw
// only from rng.
type Medium func(rng *rand.Rand, largest kl.Grid) (Rock, error)

// A Rock is one realisation. It returns the permeability in a volume that stands for
// the macroscopic point x: one number for each cell, or one for each axis of one cell
// after another. All volumes have a corner at the origin of their own coordinates, so
// the small ones are parts of the large ones.
type Rock func(x []float64, volume kl.Grid) ([]float64, error)

// FromFunc returns the medium whose realisations are functions k(x, y) of the
// macroscopic point and of the position in its volume, taken at the centres of the
// cells. For a field g that covers the whole domain, k(x, y) is g(x + y).
func FromFunc(draw func(rng *rand.Rand) func(x, y []float64) float64) Medium {
	if draw == nil {
		return nil
	}
	return func(rng *rand.Rand, _ kl.Grid) (Rock, error) {
		k := draw(rng)
		return func(x []float64, volume kl.Grid) ([]float64, error) {
			y := make([]float64, len(volume.Cells))
			return tabulate(volume, func(at [3]int) float64 {
				for d := range y {
					y[d] = (float64(at[d]) + 0.5) * spacing(volume, d)
				}
				return k(x, y)
			}), nil
		}, nil
	}
}

// FromSampler returns the medium k(x, g(y)), where g is a sampled field such as a
// [kl.Embedding]. All points x share one g. The two functions may be called concurrently.
//
// newSampler is asked once for each volume, so that small volumes are cheap to draw.
// Its samplers must agree in law where their grids overlap. If a volume has coarser
// cells than a larger one, each must be a whole number of the finer cells, and takes the
// value of the middle one. Where that number is even, g must be stationary.
func FromSampler(newSampler func(kl.Grid) (kl.Sampler, error), k func(x []float64, g float64) float64) Medium {
	if newSampler == nil || k == nil {
		return nil
	}
	type key struct {
		cells [3]int
		size  [3]float64
	}
	var samplers sync.Map
	return func(rng *rand.Rand, largest kl.Grid) (Rock, error) {
		var name key
		copy(name.cells[:], largest.Cells)
		copy(name.size[:], largest.Size)
		once, ok := samplers.Load(name)
		if !ok {
			once, _ = samplers.LoadOrStore(name, sync.OnceValues(func() (kl.Sampler, error) { return newSampler(largest) }))
		}
		sampler, err := once.(func() (kl.Sampler, error))()
		if err != nil {
			samplers.Delete(name) // the cause, such as a context that ended, may pass
			return nil, err
		}
		points, _ := sampler.Dims()
		if points != count(largest) {
			return nil, fmt.Errorf("rve: the sampler has %d points for %d cells", points, count(largest))
		}
		g := make([]float64, points)
		sampler.Sample(g, rng)
		return func(x []float64, volume kl.Grid) ([]float64, error) {
			first, steps, err := within(volume, largest)
			if err != nil {
				return nil, err
			}
			return tabulate(volume, func(at [3]int) float64 {
				return k(x, g[first+at[0]*steps[0]+at[1]*steps[1]+at[2]*steps[2]])
			}), nil
		}, nil
	}
}

// within returns the cell of whole that stands for the first of part, and the steps to
// those for its neighbours.
func within(part, whole kl.Grid) (first int, steps [3]int, err error) {
	stride := 1
	for d, n := range part.Cells {
		exact := spacing(part, d) / spacing(whole, d)
		ratio := math.Round(exact)
		if !(math.Abs(exact-ratio) <= 1e-9*ratio) || ratio*float64(n) > float64(whole.Cells[d]) {
			return 0, steps, errors.New("rve: the cells of a sampled volume must be made of whole cells of the larger ones")
		}
		first, steps[d] = first+int(ratio)/2*stride, int(ratio)*stride
		stride *= whole.Cells[d]
	}
	return first, steps, nil
}

func spacing(g kl.Grid, axis int) float64 { return g.Size[axis] / float64(g.Cells[axis]) }

// extents returns the numbers of cells along three axes.
func extents(cells []int) [3]int {
	n := [3]int{1, 1, 1}
	copy(n[:], cells)
	return n
}

func count(g kl.Grid) int {
	n := extents(g.Cells)
	return n[0] * n[1] * n[2]
}

// tabulate returns a value for each cell, with x fastest.
func tabulate(g kl.Grid, value func(at [3]int) float64) []float64 {
	n, values := extents(g.Cells), make([]float64, 0, count(g))
	for z := range n[2] {
		for y := range n[1] {
			for x := range n[0] {
				values = append(values, value([3]int{x, y, z}))
			}
		}
	}
	return values
}
