package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/kl/dsm"
)

// A medium has log a = mean + Σ ξᵢ·modes[i], the Karhunen-Loève series of the covariance
// exp(−|x − y|/0.1). Solutions are cubic polynomials in the ξᵢ.
type medium struct {
	mean        []float64
	modes       [][]float64
	polynomials *chaos.Basis
	problem     *dsm.Problem[float64]
}

func newMedium(ctx context.Context, cells, inputs int) (*medium, error) {
	line, errLine := mesh.Line(cells, 1)
	covariance, errCovariance := kl.Exponential(1, 0.1)
	set, errSet := chaos.TotalDegree(inputs, 3)
	if err := errors.Join(errLine, errCovariance, errSet); err != nil {
		return nil, err
	}
	space, errSpace := fem.NewSpace(line, 1)
	series, errSeries := kl.DecomposeExponential(ctx, covariance, []float64{0}, []float64{1}, kl.Options{Modes: inputs})
	if err := errors.Join(errSpace, errSeries); err != nil {
		return nil, err
	}
	shapes, err := series.ModesAt(ctx, mat.NewDense(cells, 1, line.CellValues(func(x []float64) float64 { return x[0] })))
	if err != nil {
		return nil, err
	}
	m := &medium{mean: make([]float64, cells), polynomials: chaos.Hermite(set)}
	for i, value := range series.Eigenvalues() {
		m.modes = append(m.modes, mat.Row(nil, i, shapes))
		floats.Scale(math.Sqrt(value), m.modes[i])
	}
	m.problem, err = dsm.LogNormal(space, fem.Layout{}, m.mean, m.modes, mesh.All)
	return m, err
}

// wave returns the source cos(π(kx + phase)).
func wave(k, phase float64) fem.Func {
	return func(x []float64) float64 { return math.Cos(math.Pi * (k*x[0] + phase)) }
}

// highest is the largest k of a trial or a query.
const highest = 5

// offline trains and saves a basis, and returns the time that this took.
func offline(ctx context.Context, s settings, path string, stdout io.Writer) (time.Duration, error) {
	start := time.Now()
	var problems []*dsm.Problem[float64]
	var m *medium
	for _, cells := range []int{s.cells, min(s.cells, 64)} {
		var err error
		if m, err = newMedium(ctx, cells, s.inputs); err != nil {
			return 0, err
		}
		for t := range 2*highest + 1 { // 1, then a sine and a cosine for each k
			if err := m.problem.AddTrial(wave(float64((t+1)/2), float64(t%2)/2), nil); err != nil {
				return 0, err
			}
		}
		problems = append(problems, m.problem)
	}
	fmt.Fprintf(stdout, "offline, in process %d: %d cells, %d polynomials\n", os.Getpid(), s.cells, m.polynomials.Len())
	basis, err := dsm.Train(ctx, problems[0], problems[1], dsm.Form{Chaos: m.polynomials}, dsm.Options{
		InitialModes: 6, MaxModes: s.modes,
		Progress: func(r dsm.Round) {
			fmt.Fprintf(stdout, "  %2d modes: the worst trial has an error of %.1f%%\n", r.Modes, 100*r.Error)
		},
	})
	if err != nil {
		return 0, err
	}
	if err := basis.Save(path); err != nil {
		return 0, err
	}
	training := time.Since(start).Round(time.Microsecond)
	fmt.Fprintf(stdout, "  trained and saved in %v\n", training)
	return training, nil
}
