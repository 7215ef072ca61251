package dsm_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/kl/dsm"
)

// BenchmarkQuery compares a query of 21 modes with a Galerkin solve in 165 polynomials,
// for the 1D lognormal problem of Cheng, Hou, Yan and Zhang. Both are set up
// beforehand, and both assemble the load and return the standard deviation.
func BenchmarkQuery(b *testing.B) {
	space, polynomials := line(256), hermite(8, 3)
	series := must(kl.DecomposeExponential(ctx, must(kl.Exponential(1, 0.1)), []float64{0}, []float64{1}, kl.Options{Modes: 8}))
	shapes := must(series.ModesAt(ctx, mat.NewDense(256, 1, must(fem.Layout{}.Sites(space)))))
	mean, modes := make([]float64, 256), make([][]float64, 8)
	for i, value := range series.Eigenvalues() {
		modes[i] = mat.Row(nil, i, shapes)
		floats.Scale(math.Sqrt(value), modes[i])
	}
	f := func(x []float64) float64 { return math.Sin(1.2*math.Pi*x[0]) + 4*math.Cos(3.6*math.Pi*x[0]) }

	b.Run("data-driven", func(b *testing.B) {
		p := must(dsm.LogNormal(space, fem.Layout{}, mean, modes, mesh.All))
		for t := range 31 {
			check(p.AddTrial(func(x []float64) float64 { return math.Cos(math.Pi * (float64((t+1)/2)*x[0] - float64(t%2)/2)) }, nil))
		}
		basis := must(dsm.Train(ctx, p, nil, dsm.Form{Chaos: polynomials}, dsm.Options{InitialModes: 6, MaxModes: 21, CommonScale: true}))
		for b.Loop() {
			must(basis.Solve(ctx, must(p.Query(f, nil)))).StdDev()
		}
	})
	for name, direct := range map[string]bool{"Galerkin": false, "factored-Galerkin": true} {
		b.Run(name, func(b *testing.B) {
			problem := galerkin.Problem{Space: space, Conditions: []fem.Condition{walls}, Basis: polynomials, Options: galerkin.Options{Direct: direct}}
			full := must(galerkin.NewLogNormal(ctx, problem, mean, modes))
			must(full.Solve(ctx, f))
			for b.Loop() {
				must(full.Solve(ctx, f)).StdDev()
			}
		})
	}
}
