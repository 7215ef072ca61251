package stokes

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
)

// The stream function g(x)g(y), with g = sin²2πt, has no slip on the lines t = ½ too,
// so it serves an L-shaped domain.
func TestFineSolverHasTheOrdersOfTaylorHood(t *testing.T) {
	skipIfShort(t)
	const w = 4 * math.Pi
	g := func(n int, t float64) float64 { // derivative n
		return 0.5*math.Pow(0, float64(n)) - 0.5*math.Pow(w, float64(n))*math.Cos(w*t+float64(n)*math.Pi/2)
	}
	u := []fem.Func{func(x []float64) float64 { return g(0, x[0]) * g(1, x[1]) }, func(x []float64) float64 { return -g(1, x[0]) * g(0, x[1]) }}
	pressure := func(x []float64) float64 { return 100 * math.Cos(2*math.Pi*x[0]) }
	force := []fem.Func{
		func(x []float64) float64 {
			return -g(2, x[0])*g(1, x[1]) - g(0, x[0])*g(3, x[1]) - 200*math.Pi*math.Sin(2*math.Pi*x[0])
		},
		func(x []float64) float64 { return g(3, x[0])*g(0, x[1]) + g(1, x[0])*g(2, x[1]) },
	}
	for _, shape := range []mesh.Shape{mesh.Quadrilateral, mesh.Triangle} {
		var velocities, pressures []float64
		for _, n := range []int{12, 24} {
			p := masked(shape, n, func(x []float64) bool { return x[0] < 0.5 || x[1] < 0.5 })
			flow := must(p.Solve(ctx, force...))
			velocities = append(velocities, must(p.velocity.L2Error(flow.Velocity, u...)))
			pressures = append(pressures, must(p.pressure.L2Error(flow.Pressure, pressure)))
		}
		below(t, "the velocity's order is off 3 by", math.Abs(math.Log2(velocities[0]/velocities[1])-3), 0.2)
		below(t, "the pressure's order falls short of 2 by", 2-math.Log2(pressures[0]/pressures[1]), 0.2)
	}
}

func TestFunctionsAreLocalAndDivergenceFree(t *testing.T) {
	skipIfShort(t)
	p := porous(12)
	s := must(NewSpace(ctx, p, Options{Blocks: []int{4, 3}, Layers: 1, Modes: 4}))
	worst := 0.0
	for f := range s.len {
		coefficients := make([]float64, s.len)
		coefficients[f] = 1
		psi := s.combine(coefficients)
		worst = max(worst, divergence(p, psi)/p.Energy(psi))
		for entry, v := range psi {
			i := entry % len(p.wall)
			x := p.velocity.Node(i)
			if beyond := f < s.blocks[0].count && (x[0] > 0.499 || x[1] > 0.666); v != 0 && (p.wall[i] || beyond) {
				t.Fatalf("function %d is %g at %g", f, v, x)
			}
		}
	}
	below(t, "divergence", worst, 1e-10)
}

func TestGlobalIdentities(t *testing.T) {
	skipIfShort(t)
	p := porous(12)
	s := must(NewSpace(ctx, p, Options{Blocks: []int{3, 3}, Layers: Global}))
	fine, u := must(p.Solve(ctx, swirl...)), must(s.Solve(swirl...))

	measures := must(s.measure(ctx, 6, 1))
	project := func(u []float64) float64 {
		pi := make([]float64, s.len)
		measures.Apply(pi, slices.Concat(u, make([]float64, len(p.volumes))))
		return floats.Norm(pi, 2)
	}
	below(t, "π(u - u_glo)", project(minus(fine.Velocity, u.Velocity))/project(fine.Velocity), 1e-9)

	weighted := must(fem.Integral(p.velocity, func(at *fem.Point) float64 {
		return (math.Pow(swirl[0](at.X), 2) + math.Pow(swirl[1](at.X), 2)) / s.grid.weight(at.X)
	}))
	below(t, "error", p.Energy(minus(fine.Velocity, u.Velocity)), math.Sqrt(weighted/s.Gap()))
}

// A block without holes or walls has the eigenvalues 0, λ, λ for each component.
func TestClustersAreKeptWhole(t *testing.T) {
	skipIfShort(t)
	p := masked(mesh.Quadrilateral, 6, func([]float64) bool { return true })
	for modes, want := range map[int]int{1: 2, 3: 6} {
		if got := must(NewSpace(ctx, p, Options{Blocks: []int{3, 3}, Modes: modes})).blocks[4].count; got != want {
			t.Errorf("asked for %d modes, the middle block has %d, want %d", modes, got, want)
		}
	}
}

// The pressure varies from pore to pore, so it is judged by the best fit of the hats in L².
func TestErrorsFallWithTheBlocks(t *testing.T) {
	skipIfShort(t)
	p := porous(16)
	fine := must(p.Solve(ctx, swirl...))
	mass := must(fem.Matrix(p.pressure, p.pressure, func(u, v *fem.Scalar, _ *fem.Point) float64 { return u.Value * v.Value }))
	var errs []float64
	for _, n := range []int{2, 8} {
		s := must(NewSpace(ctx, p, Options{Blocks: []int{n, n}}))
		u, hats := must(s.Solve(swirl...)), s.recovery.hats
		errs = append(errs, relativeError(p, u, fine))
		projection := recovery{hats: hats, tests: must(linalg.Product(hats.Transpose(), mass))}
		normal := must(linalg.Product(projection.tests, hats))
		projection.normal = must(newGramSolver(ctx, normal, normal.Diagonal()))
		best := &Flow{Pressure: must(projection.fit(fine.Pressure))}
		below(t, "pressure error over the least", pressureError(p, u, fine)/pressureError(p, best, fine), 1.5)
	}
	below(t, "ratio of velocity errors", errs[1]/errs[0], 0.25)
}

// checkAny tests what must hold on every domain.
func checkAny(t *testing.T, name string, p *Problem, opts Options) {
	t.Helper()
	dim := p.velocity.Components()
	force, gravity := append(slices.Clone(swirl), swirl[0])[:dim], []fem.Func{fem.Constant(1), fem.Constant(-2), nil}[:dim]
	s := must(NewSpace(ctx, p, opts))
	fine, u := must(p.Solve(ctx, force...)), must(s.Solve(force...))
	size, rest := p.Energy(fine.Velocity), p.Energy(minus(fine.Velocity, u.Velocity))
	below(t, name+": divergence", max(divergence(p, fine.Velocity), divergence(p, u.Velocity))/size, 1e-8)
	below(t, name+": Pythagoras", math.Abs(math.Hypot(p.Energy(u.Velocity), rest)/size-1), 1e-8)

	// A constant force moves nothing, and is balanced by the pressure.
	load := must(p.load(gravity))
	for _, still := range []*Flow{must(p.Solve(ctx, gravity...)), must(s.Solve(gravity...))} {
		below(t, name+": motion", p.Energy(still.Velocity)/size, 1e-8)
		push := make([]float64, len(load))
		p.divergence.ApplyTranspose(push, still.Pressure)
		for entry := range push {
			if p.wall[entry%len(p.wall)] {
				push[entry] = load[entry]
			}
		}
		below(t, name+": imbalance", floats.Distance(push, load, 2)/floats.Norm(load, 2), 1e-7)
	}
}

// Random holes leave closed pores, lone cells, dead ends and empty blocks.
func TestAnyPerforation(t *testing.T) {
	skipIfShort(t)
	for seed := range uint64(8) {
		rng := rand.New(rand.NewPCG(seed, 1))
		shape, porosity := []mesh.Shape{mesh.Quadrilateral, mesh.Triangle}[seed%2], 0.55+0.05*float64(seed)
		p := masked(shape, 9, func([]float64) bool { return rng.Float64() < porosity })
		checkAny(t, fmt.Sprint("seed ", seed), p, Options{Blocks: []int{4, 3 + int(seed%3)}, Layers: 1 + int(seed/2%2)})
	}
}

func TestRoundHolesAndThreeDimensions(t *testing.T) {
	skipIfShort(t)
	ring := must(must(mesh.Grid(mesh.Triangle, mesh.Divide(0.3, 1, 4), mesh.Divide(0, 5, 16))).Map(func(x []float64) {
		x[0], x[1] = x[0]*math.Cos(x[1]), x[0]*math.Sin(x[1])
	}))
	checkAny(t, "ring", must(New(ring)), Options{Blocks: []int{5, 5}, Layers: 2})
	box := masked(mesh.Hexahedron, 4, func(x []float64) bool { return math.Abs(x[0]-0.4)+math.Abs(x[1]-0.4)+math.Abs(x[2]-0.6) > 0.1 })
	checkAny(t, "box", box, Options{Blocks: []int{2, 2, 2}})
}

func TestMeanVelocitiesAreThoseOfTheField(t *testing.T) {
	skipIfShort(t)
	p := masked(mesh.Triangle, 7, func(x []float64) bool { return math.Hypot(x[0]-0.4, x[1]-0.6) > 0.15 })
	s := must(NewSpace(ctx, p, Options{Blocks: []int{3, 2}, Layers: 1}))
	force := []fem.Func{func(x []float64) float64 { return x[1] * (1 + x[0]) }, nil}
	u := must(s.Solve(force...)).Velocity
	var got, want []float64
	for at, mean := range must(s.MeanVelocities(force...)) {
		for d := range force {
			got, want = append(got, mean[d]), append(want, 6*must(fem.Integral(p.velocity, func(x *fem.Point) float64 {
				if !slices.Contains(s.blocks[at].cells, x.Cell) {
					return 0
				}
				return x.Vector(p.velocity, u).Value[d]
			})))
		}
	}
	below(t, "gap", floats.Distance(got, want, 2)/floats.Norm(want, 2), 1e-9)
	fails(t, errOf(s.MeanVelocities(nil, fem.Constant(math.NaN()))), "component 1 of the force is NaN")
}

func TestResultsDoNotDependOnWorkers(t *testing.T) {
	p := porous(4)
	solve := func(workers int) *Flow {
		return must(must(NewSpace(ctx, p, Options{Blocks: []int{4, 2}, Layers: 1, Workers: workers})).Solve(swirl...))
	}
	if u, v := solve(1), solve(3); !slices.Equal(u.Velocity, v.Velocity) || !slices.Equal(u.Pressure, v.Pressure) {
		t.Error("the flows differ")
	}
}
