package main

import (
	"context"
	"math"
	"slices"
	"sort"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/msfem/mixedms"
)

// A front compares a flood of the unit interval with Buckley and Leverett's solution.
type front struct {
	Position float64 `json:"position"` // where the saturation is half that of the shock
	Exact    float64 `json:"exact"`
	Error    float64 `json:"error"` // of the saturation, in L¹

	x, computed, exact []float64
}

const frontCells = 1000

// buckleyLeverett floods at unit speed, with the multiscale pressure step, until the
// shock should be at 0.6. With f = S²/(S² + m(1-S)²) and m = 1/ratio, it has the
// height √(m/(1+m)) and the speed f′ there. Behind it, S stands at x = f′(S)·t.
func buckleyLeverett(ctx context.Context, ratio float64) (f front, err error) {
	m := 1 / ratio
	slope := func(s float64) float64 {
		total := s*s + m*(1-s)*(1-s)
		return 2 * m * s * (1 - s) / (total * total)
	}
	height := math.Sqrt(m / (1 + m))
	f.Exact = 0.6
	time := f.Exact * 2 * height / (1 + height) // the speed is (1 + height)/(2·height)

	line, err := mesh.Line(frontCells, 1)
	if err != nil {
		return f, err
	}
	sources := make([]float64, frontCells)
	sources[0], sources[frontCells-1] = 1, -1
	model, err := reservoir.New(line, reservoir.Rock{Permeability: slices.Repeat([]float64{1}, frontCells)}, reservoir.Drive{Sources: sources})
	if err != nil {
		return f, err
	}
	medium, err := mixedms.FromModel(model)
	if err != nil {
		return f, err
	}
	basis, err := mixedms.NewBasis(ctx, medium, mixedms.Local{})
	if err != nil {
		return f, err
	}
	solver, err := basis.NewSolver(medium)
	if err != nil {
		return f, err
	}
	history, err := model.Flood(ctx, fluid(ratio), reservoir.Schedule{Time: time, Steps: 10}, reservoir.Options{Pressure: solver, Substeps: 60})
	if err != nil {
		return f, err
	}

	f.x, f.computed, f.exact = line.CellValues(func(x []float64) float64 { return x[0] }), history.Saturation, make([]float64, frontCells)
	for c, x := range f.x {
		if x < f.Exact {
			const parts = 1 << 30
			at := func(i int) float64 { return height + (1-height)*float64(i)/parts }
			f.exact[c] = at(sort.Search(parts, func(i int) bool { return slope(at(i))*time <= x }))
		}
		f.Error += math.Abs(f.computed[c]-f.exact[c]) / frontCells
		if s := f.computed; c > 0 && s[c-1] >= height/2 && s[c] < height/2 {
			f.Position = x - (height/2-s[c])/(s[c-1]-s[c])/frontCells
		}
	}
	return f, nil
}
