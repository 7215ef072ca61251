package main

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/sampled"
	"github.com/chaoscale/chaoscale/msfem/sampled/elliptic"
	"github.com/chaoscale/chaoscale/msfem/sampled/transport"
	"github.com/chaoscale/chaoscale/msfem/spectral"
)

func init() {
	papers["random-sampling-local-bases"] = paper{
		`Chen, Li, Lu and Wright, "Random sampling and efficient algorithms for multiscale PDEs" (2020)`,
		func(t *table) {
			chenTransport(t)
			chenOscillatory(t)
			chenContrast(t)
		},
	}
}

// chenMedian returns the median over an odd number of seeds.
func chenMedian(seeds int, f func(seed uint64) float64) float64 {
	values := make([]float64, seeds)
	for i := range values {
		values[i] = f(uint64(i))
	}
	slices.Sort(values)
	return values[seeds/2]
}

// chenSeeds is the number of seeds for a global solve.
func chenSeeds(t *table) int {
	if t.full {
		return 15
	}
	return 3
}

func chenSolve(t *table, p sampled.Problem, opts sampled.Options, data sampled.Data) *sampled.Solution {
	return must(must(must(sampled.NewSpace(t.ctx, p, opts)).NewSolver(t.ctx, sampled.SolverOptions{})).Solve(t.ctx, data))
}

func chenGreen(t *table, p sampled.Problem, patch int, buffered bool) *sampled.Green {
	return must(sampled.NewGreen(t.ctx, must(p.Local(t.ctx, patch, buffered))))
}

func chenTransport(t *table) {
	data := sampled.Data{Boundary: func(at []float64) float64 { return 3 - at[0] + math.Sin(2*math.Pi*at[1]) }}
	for _, c := range []struct {
		power         int
		third         float64
		errors        [2]float64
		flux, average float64
	}{
		{0, 0.890, [2]float64{0.95, 0.92}, 0.07074013, 2.610982},
		{6, 4.03e-2, [2]float64{0.9, 0.8}, 0.0041935, 2.564065},
		{power: 8, third: 9.32e-4, errors: [2]float64{0.7, 0.1}},
		{power: 10, third: 3.48e-6, errors: [2]float64{9e-4, 3e-5}},
		{power: 12, third: 5.14e-9, errors: [2]float64{5e-7, 1e-7}},
	} {
		name := fmt.Sprintf("transport, 1/ε=%d: ", 1<<c.power)
		p := must(transport.New(transport.Slab{
			Knudsen: fem.Constant(math.Ldexp(1, -c.power)), Kernel: transport.HenyeyGreenstein(0.5),
			Cells: 100, Velocities: 120, Patches: 10, Buffer: 5,
		}))
		fine := must(p.SolveFine(t.ctx, data))
		if c.flux != 0 {
			chenFineTransport(t, name, p, fine, c.flux, c.average)
		}
		buffered, bare := chenGreen(t, p, 1, true), chenGreen(t, p, 1, false)
		t.relative(name+"σ₃/σ₁ with the buffer", buffered.Width(2)/buffered.Width(0), c.third, 0.05, recomputed)
		t.above(name+"σ₃/σ₁ without it", bare.Width(2)/bare.Width(0), 0.25, recomputed)
		if c.power == 12 {
			t.within(name+"numerical rank at 1e-6·σ₁", float64(buffered.Rank(1e-6*buffered.Width(0))), 2, 0, closedForm)
		}
		for i, k := range []int{10, 50} {
			if c.power == 6 && k == 10 {
				t.note("the paper finds 10 samples enough here; the buffer is 3 mean free paths, and that holds only from 1/ε = 1024")
			}
			seeds, fails := chenSeeds(t), c.errors[i] > 0.5
			if fails && !t.full { // a failure hardly depends on the seed
				seeds = 1
			}
			median := chenMedian(seeds, func(seed uint64) float64 {
				u := must(p.Field(chenSolve(t, p, sampled.Options{Samples: k, Seed: seed}, data)))
				return relativeError(u.RawMatrix().Data, fine.RawMatrix().Data)
			})
			if row := fmt.Sprintf("%smedian error with %d samples", name, k); fails {
				t.relative(row, median, c.errors[i], 0.2, recomputed)
			} else {
				t.below(row+", against 3 × recomputed", median, 3*c.errors[i], recomputed)
			}
		}
	}
}

func chenFineTransport(t *table, name string, p *transport.Problem, u *mat.Dense, flux, average float64) {
	values, asymmetry := u.RawMatrix().Data, 0.0
	for i, v := range values {
		asymmetry = max(asymmetry, math.Abs(v+values[len(values)-1-i]-5))
	}
	t.within(name+"largest |u(x,v) + u(1-x,-v) - 5|", asymmetry, 0, 1e-9, closedForm)
	fluxes, velocities := make([]float64, len(p.Nodes())-1), p.Velocities()
	for i := range fluxes {
		for j, v := range velocities {
			fluxes[i] += (max(v, 0)*u.At(i, j) + min(v, 0)*u.At(i+1, j)) * 2 / float64(len(velocities))
		}
	}
	t.within(name+"flux", fluxes[0], flux, 1e-7, recomputed)
	t.within(name+"spread of the flux over the cells", floats.Max(fluxes)-floats.Min(fluxes), 0, 1e-9, closedForm)
	t.within(name+"mean over the velocities at x=0.25", floats.Sum(u.RawRowView(25))/float64(len(velocities)), average, 1e-5, recomputed)
}

// chenPatch is the square [0.2, 0.4]².
const chenPatch = 6

func chenElliptic(t *table, a fem.Func) (*msfem.Medium, *elliptic.Problem) {
	m := must(msfem.FromFunc(must(msfem.NewPartition(msfem.Grid{Fine: []int{100, 100}, Coarse: []int{5, 5}})), a))
	return m, must(elliptic.New(t.ctx, m, elliptic.Options{Extend: true, FluxWeight: 1}))
}

func chenOscillatory(t *table) {
	m, p := chenElliptic(t, func(x []float64) float64 {
		sinX, cosX := math.Sincos(32 * math.Pi * x[0])
		sinY, cosY := math.Sincos(32 * math.Pi * x[1])
		return 2 + math.Sin(2*math.Pi*x[0])*math.Cos(2*math.Pi*x[1]) + (2+1.8*sinX)/(2+1.8*cosY) + (2+sinY)/(2+1.8*cosX)
	})
	data := sampled.Data{Boundary: func(x []float64) float64 { return math.Sin(2 * math.Pi * (x[0] + x[1])) }}
	fine := must(m.SolveFine(t.ctx, nil, msfem.Dirichlet(mesh.All, data.Boundary)))
	glued := must(p.Field(chenSolve(t, p, sampled.Options{Full: true}, data)))
	t.note("the paper does not define its sine data; these are sin 2π(x + y)")
	t.within("oscillatory medium: u(0.3, 0.3) from the full bases", must(glued.At([]float64{0.3, 0.3})), 0.349390, 1e-6, recomputed)
	t.within("oscillatory medium: u(0.5, 0.7) from the full bases", must(glued.At([]float64{0.5, 0.7})), -0.048646, 1e-6, recomputed)
	buffered, bare := chenGreen(t, p, chenPatch, true), chenGreen(t, p, chenPatch, false)
	for i, j := range []int{5, 10, 20, 40} {
		name := fmt.Sprintf("oscillatory medium: singular value %d over the first, ", j)
		t.relative(name+"with the buffer", buffered.Width(j-1)/buffered.Width(0), []float64{1.50e-1, 2.57e-2, 4.07e-4, 3.0e-7}[i], 0.1, recomputed)
		t.relative(name+"without it", bare.Width(j-1)/bare.Width(0), []float64{0.61, 0.51, 0.40, 0.37}[i], 0.1, recomputed)
	}
	for i, k := range []int{10, 20, 50} {
		median := chenMedian(chenSeeds(t), func(seed uint64) float64 {
			return relativeError(must(must(p.Field(chenSolve(t, p, sampled.Options{Samples: k, Seed: seed}, data))).Continuous()), fine)
		})
		t.below(fmt.Sprintf("oscillatory medium: median error with %d samples, against 3 × recomputed", k), median, 3*[]float64{0.14, 8e-3, 2.4e-3}[i], recomputed)
	}
}

// chenFunctions returns as columns the trial functions of a method on the patch.
func chenFunctions(t *table, m *msfem.Medium, method msfem.Method) mat.Matrix {
	var values []float64
	check(method.Build(t.ctx, msfem.Job{Medium: m, Elements: []int{chenPatch}, Workers: 1, Emit: func(e msfem.Element) error {
		values = slices.Clone(e.Trial.Values)
		return nil
	}}))
	n := m.Partition().Element(chenPatch).NumNodes()
	return mat.NewDense(len(values)/n, n, values).T()
}

func chenContrast(t *table) {
	m, p := chenElliptic(t, func(x []float64) float64 {
		if x[0]*math.Cos(100*math.Hypot(x[0]-0.5, x[1]-0.5)) <= x[1]-0.5 {
			return 1001
		}
		return 1
	})
	green, local := chenGreen(t, p, chenPatch, true), must(p.Local(t.ctx, chenPatch, true))
	modeErrors := func(basis mat.Matrix) []float64 {
		each, joint, err := green.ModeErrors(t.ctx, basis, 3)
		check(err)
		return append(each, joint)
	}
	for i, e := range modeErrors(chenFunctions(t, m, msfem.Conforming{})) {
		name := "Table 1, MsFEM, " + []string{"e₁", "e₂", "e₃", "joint error"}[i]
		t.relative(name, e, []float64{0.2043, 0.5930, 0.7581, 0.8206}[i], 0.2, printed)
		t.relative(name, e, []float64{0.174, 0.603, 0.714, 0.761}[i], 0.01, recomputed)
	}
	gmsfem := func(modes int) float64 {
		return modeErrors(chenFunctions(t, m, spectral.Method{Snapshots: true, Count: modes}))[3]
	}
	t.note("the paper does not give its settings for GMsFEM; its error lies between ours with 3 and 4 modes a vertex")
	t.below("Table 1, GMsFEM with 3 modes a vertex, joint error, against that of MsFEM", gmsfem(3), 0.8206, printed)
	t.below("Table 1, GMsFEM with 4 modes a vertex, joint error", gmsfem(4), 0.1557, printed)
	joint := func(k int) float64 {
		return chenMedian(201, func(seed uint64) float64 {
			return modeErrors(must(sampled.NewBasis(t.ctx, local, chenPatch, sampled.Options{Samples: k, Seed: seed})).Functions)[3]
		})
	}
	t.note("the printed joint error of 6 samples, 0.1289, is a lucky draw")
	t.below("Table 1, 6 samples, median joint error over 201 seeds", joint(6), 0.5, recomputed)
	t.below("Table 1, 12 samples, median joint error over 201 seeds", joint(12), 0.01, recomputed)
}
