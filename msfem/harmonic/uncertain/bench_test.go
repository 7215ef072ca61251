package uncertain_test

import (
	"math"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/kl/dsm"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/harmonic/uncertain"
	"github.com/chaoscale/chaoscale/quadrature"
)

// A study is Example 5.1 of the thesis on 128² fine cells, with its 207 points.
type study struct {
	uncertain.Problem
	fine        *fem.Space
	grid        *quadrature.Grid
	coefficient func(xi []float64) []float64
}

func newStudy(coarse ...int) study {
	s := study{Problem: problemOf(squares(128, coarse...), 3, nil)}
	s.fine = must(s.Partitions[0].Fine())
	s.grid = must(quadrature.Smolyak(slices.Repeat([]quadrature.Family{quadrature.PattersonFamily(unit, quadrature.Delayed)}, 3), 6))
	wave := func(periods, x float64) float64 { return math.Sin(2 * math.Pi * periods * x) }
	m := s.fine.Mesh()
	terms := [][]float64{
		m.CellValues(func(x []float64) float64 { return 1 / (2 + 1.6*wave(3, x[0]-x[1])) }),
		m.CellValues(func(x []float64) float64 { return 1 / (4 + 1.8*(wave(11, x[0])+wave(11, x[1]))) }),
		m.CellValues(func(x []float64) float64 { return 0.1 / ((2 + 1.8*wave(19, x[0]-0.5)) * (2 + 1.8*wave(19, x[1]-0.5))) }),
	}
	s.coefficient = func(xi []float64) []float64 {
		a := slices.Repeat([]float64{0.1}, m.NumCells())
		for i, term := range terms {
			floats.AddScaled(a, xi[i], term)
		}
		return a
	}
	s.Medium = func(p *msfem.Partition, xi []float64) (*msfem.Medium, error) {
		return msfem.FromCells(p, s.coefficient(xi), fem.Isotropic)
	}
	return s
}

func (s study) reduce() *uncertain.Equation {
	return must(uncertain.Reduce(ctx, s.Problem, must(s.grid.Rule()), uncertain.Options{}))
}

func (s study) train(eq *uncertain.Equation) *uncertain.Basis {
	trials := make([]uncertain.Query, 20)
	for k := range trials {
		trials[k] = uncertain.Query{Conditions: ground, Source: func(x []float64) float64 {
			return math.Sin(0.08*float64(k)*x[0]+0.1) * math.Cos(0.3*float64(k%5)*x[1]+0.2)
		}}
	}
	return must(eq.Train(ctx, eq.Levels()-1, trials, dsm.Options{}))
}

func BenchmarkOffline(b *testing.B) {
	s := newStudy(8, 16)
	for b.Loop() {
		s.train(s.reduce())
	}
}

// BenchmarkFineCollocation is the baseline of a query. It keeps the analysis, and
// assembles and factors at each point.
func BenchmarkFineCollocation(b *testing.B) {
	s := newStudy(1)
	rule, plan := must(s.grid.Rule()), must(fem.PlanDiffusion(s.fine, fem.Layout{}))
	k, boundary := linalg.NewCSR(plan.Pattern(), nil), must(s.fine.BoundaryNodes(mesh.All))
	factor := linalg.NewCholesky(must(linalg.Analyze(k.Pattern(), linalg.AnalysisOptions{})))
	load, u := slices.Repeat([]float64{1}, s.fine.Len()), make([]float64, s.fine.Len())
	for b.Loop() {
		for q := range rule.Len() {
			must(0, plan.Assemble(k, s.coefficient(rule.Node(q))))
			for _, i := range boundary {
				cols, values := k.Row(i)
				values[slices.Index(cols, int32(i))] = 1e30
			}
			must(0, factor.Factor(ctx, k))
			must(0, factor.Solve(u, load))
		}
	}
}

var reduced = sync.OnceValues(func() (study, *uncertain.Equation) {
	s := newStudy(4, 8, 16)
	return s, s.reduce()
})

func BenchmarkDataDriven(b *testing.B) {
	s, eq := reduced()
	basis := s.train(eq)
	b.Run("coarse", func(b *testing.B) {
		for b.Loop() {
			must(basis.Solve(ctx, plain))
		}
	})
	b.Run("statistics", func(b *testing.B) {
		for b.Loop() {
			u := must(basis.Solve(ctx, plain))
			must(u.Mean(ctx))
			must(u.StdDev(ctx))
		}
	})
}

func BenchmarkMultilevel(b *testing.B) {
	s, eq := reduced()
	surrogate := must(eq.Interpolate(ctx, s.grid))
	b.Run("Monte Carlo", func(b *testing.B) {
		for b.Loop() {
			must(mlmc.EstimateModel(ctx, must(surrogate.Model(plain)), mlmc.Options{Samples: []int{1000, 100, 30}}))
		}
	})
	b.Run("collocation", func(b *testing.B) {
		sets := []*chaos.IndexSet{must(chaos.TotalDegree(3, 6)), must(chaos.TotalDegree(3, 4)), must(chaos.TotalDegree(3, 2))}
		for b.Loop() {
			must(surrogate.Collocate(ctx, plain, sets, 0))
		}
	})
}
