package main

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/spectral"
)

func init() {
	addCases("dybo-gmsfem", "", func(t *table) {
		layered := gmsfemMedium(10, func(x []float64) float64 {
			sin, cos := math.Sincos(16 * math.Pi * (x[0] - x[1]))
			return 10 * (2 + 1.7*sin) / (2 - 1.7*cos)
		})
		gmsfemEigenvalues(t, "ā=1, H=1/4", gmsfemMedium(4, fem.Constant(1)), 1.0375, 1.0375, 2.0853, 4.5073)
		gmsfemEigenvalues(t, "ā of Example 2, H=1/10", layered, 0.3455, 0.7081, 1.002, 3.564)
		gmsfemErrors(t, layered)
	})
}

// gmsfemMedium has n × n coarse squares of 10 × 10 fine ones.
func gmsfemMedium(n int, k fem.Func) *msfem.Medium {
	return must(msfem.FromFunc(must(msfem.NewPartition(msfem.Grid{Fine: []int{10 * n, 10 * n}, Coarse: []int{n, n}})), k))
}

func gmsfemEigenvalues(t *table, name string, m *msfem.Medium, want ...float64) {
	basis := must(spectral.Method{Count: 5, Snapshots: true}.Basis(t.ctx, m, 0))
	got, _ := basis.Eigenvalues(m.Partition().Coarse().NumVertices() / 2)
	for i := range want {
		t.relative(fmt.Sprintf("GMsFEM, %s: λH² of the centre, number %d", name, i+2), got[i+1], want[i], 0.02, recomputed)
	}
}

// gmsfemErrors solves -div(ā∇w) + 1000w = 1 offline, and then with four levels of enrichment.
func gmsfemErrors(t *table, m *msfem.Medium) {
	const reaction = 1000
	p, source, ground := m.Partition(), fem.Constant(1), msfem.Dirichlet(mesh.All, nil)
	fine, k := must(p.Fine()), must(m.Cells(t.ctx))
	a := must(fem.Matrix(fine, fine, func(u, v *fem.Scalar, at *fem.Point) float64 {
		return k[at.Cell]*u.Grad.Dot(v.Grad) + reaction*u.Value*v.Value
	}))
	load := must(fem.Load(fine, func(v *fem.Scalar, _ *fem.Point) float64 { return v.Value }))
	reference := must(fem.Solve(t.ctx, a, load, fine.With(ground.FEM())))
	norms := func(u []float64) [2]float64 {
		n := must(m.Norms(t.ctx, must(p.NewField(u))))
		return [2]float64{n.L2, math.Sqrt(n.Energy*n.Energy + reaction*n.L2*n.L2)}
	}
	size, names := norms(reference), [2]string{"L²", "energy"}
	want := [][2]float64{{5.73, 21.8}, {5.11, 19.4}, {3.14, 14.8}, {0.86, 5.96}, {0.24, 1.82}, {0.086, 0.70}, {0.032, 0.26}}
	for column, count := range []int{1, 3, 5} {
		goal := spectral.Goal{Progress: func(u *spectral.Solution) {
			for i, e := range norms(floats.SubTo(make([]float64, len(u.U)), u.U, reference)) {
				got, wanted := 100*e/size[i], want[column+u.Levels][i]
				if u.Levels == 0 {
					t.relative(fmt.Sprintf("GMsFEM, l=%d, %d unknowns: %s error in %%", count, u.Unknowns, names[i]), got, wanted, 0.05, recomputed)
					continue
				}
				name := fmt.Sprintf("GMsFEM, online level %d, %d unknowns: %s error in %%, within a factor 2 of %g", u.Levels, u.Unknowns, names[i], wanted)
				t.below(name, got, 2*wanted, recomputed)
				t.above(name, got, wanted/2, recomputed)
			}
		}}
		if count == 5 {
			goal.Levels = 4
		}
		space := must(msfem.NewSpace(t.ctx, m, spectral.Method{Count: count, Snapshots: true}, msfem.Options{}))
		must(must(spectral.NewEnricher(t.ctx, space, spectral.EnricherOptions{Reaction: reaction}, ground)).Solve(t.ctx, source, goal))
	}
}
