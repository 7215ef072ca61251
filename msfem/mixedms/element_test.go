package mixedms_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/msfem/mixedms"
)

// Each element conserves mass, and is the projection of the fine flux in energy.
func TestElementsAreProjections(t *testing.T) {
	skipIfShort(t)
	for _, s := range settings {
		grid := graded(s.cells...)
		k, source := rough(grid, s.Anisotropy, 2, 1), corners(grid)
		m := must(mixedms.NewMedium(grid, k, mixedms.Options{Blocks: s.blocks, Scheme: s.Scheme, Anisotropy: s.Anisotropy}))
		fine := must(must(mixed.New(grid, s.Options)).Solve(ctx, k, source))
		energy := floats.Dot(fine.Pressure, source)
		near(t, s.name+", fine energy", m.Energy(fine.Flux), energy, 1e-10*energy)
		for _, method := range elements {
			u, name := solve(m, source, method), fmt.Sprintf("%s, %#v", s.name, method)
			near(t, name+", imbalance", imbalance(grid, u.Flux, source), 0, 1e-12)
			own := m.Energy(u.Flux)
			near(t, name+", pressure drop", floats.Dot(u.Pressure, source), own, 1e-10*own)
			near(t, name+", energy of the error", m.Energy(minus(u.Flux, fine.Flux)), own-energy, 1e-10*own)
		}
	}
}

func TestCompleteTracesReproduceTheFineScheme(t *testing.T) {
	skipIfShort(t)
	for _, s := range settings {
		for _, conditions := range [][]mixed.Condition{nil, openSides} {
			grid := graded(s.cells...)
			k, source := rough(grid, s.Anisotropy, 2, 2), corners(grid)
			source[1], source[2] = 0.3, -0.3
			m := must(mixedms.NewMedium(grid, k, mixedms.Options{Blocks: s.blocks, Scheme: s.Scheme, Anisotropy: s.Anisotropy, Source: source}, conditions...))
			want := must(must(mixed.New(grid, s.Options, conditions...)).Solve(ctx, k, source))
			for name, u := range map[string]*mixedms.Solution{
				"PerFace": solve(m, source, mixedms.PerFace{}), "Global": solve(m, source, mixedms.Global{}), "SolveFine": must(m.SolveFine(ctx, source)),
			} {
				name = fmt.Sprintf("%s, %d conditions, %s", s.name, len(conditions), name)
				near(t, name+", flux", relative(u.Flux, want.Flux), 0, 1e-10)
				near(t, name+", pressure", relative(u.Pressure, want.Pressure), 0, 1e-10)
			}
		}
	}
}

// A well may be built into the basis, or be left to the local problem for the source.
func TestTypicalSourceChangesNothing(t *testing.T) {
	grid := graded(9, 8)
	k, source := rough(grid, fem.Isotropic, 2, 3), corners(grid)
	plain := must(mixedms.NewMedium(grid, k, mixedms.Options{Blocks: []int{3, 2}}))
	typical := must(mixedms.NewMedium(grid, k, mixedms.Options{Blocks: []int{3, 2}, Source: source}))
	solver := must(must(mixedms.NewBasis(ctx, typical, mixedms.Local{})).NewSolver(typical))
	for _, moved := range []float64{0, 0.4, 0} {
		source[0], source[10] = 1-moved, moved
		got, want := must(solver.Solve(ctx, source)), solve(plain, source, mixedms.Local{})
		near(t, "flux", relative(got.Flux, want.Flux), 0, 1e-11)
		near(t, "pressure", relative(got.Pressure, want.Pressure), 0, 1e-11)
	}
}

func TestElementsCoincideInUniformRock(t *testing.T) {
	skipIfShort(t)
	grid := must(mesh.Rectangle(12, 9, 2, 1))
	m := must(mixedms.NewMedium(grid, slices.Repeat([]float64{3}, 108), mixedms.Options{Blocks: []int{3, 3}, Scheme: mixed.RT0}))
	want := solve(m, corners(grid), mixedms.Polynomial{})
	for _, method := range []mixedms.Method{mixedms.Local{}, mixedms.Dual{}, mixedms.Homogenized{}} {
		near(t, fmt.Sprintf("%T", method), relative(solve(m, corners(grid), method).Flux, want.Flux), 0, 1e-10)
		near(t, "functions", float64(must(mixedms.NewBasis(ctx, m, method)).Len()), 12, 0)
	}
}

func TestMobilityMultipliesThePermeability(t *testing.T) {
	skipIfShort(t)
	for _, s := range settings {
		grid := graded(s.cells...)
		k, mobility, source := rough(grid, s.Anisotropy, 1, 4), rough(grid, fem.Isotropic, 1, 5), corners(grid)
		m := must(mixedms.NewMedium(grid, k, mixedms.Options{Blocks: s.blocks, Scheme: s.Scheme, Anisotropy: s.Anisotropy, Source: source}))
		for i := range k {
			k[i] *= mobility[i*len(mobility)/len(k)]
		}
		// The basis of the product holds the answer, and the solver must pick it.
		product := must(m.With(k))
		basis := must(mixedms.Span(ctx, must(mixedms.NewBasis(ctx, m)), must(mixedms.NewBasis(ctx, product, mixedms.Global{}))))
		if basis.Len() == 0 { // a single block has nothing to adjust
			continue
		}
		want := must(product.SolveFine(ctx, source)).Flux
		flux := make([]float64, len(want))
		if err := must(basis.NewSolver(m)).Fluxes(ctx, flux, mobility, source); err != nil {
			t.Fatal(err)
		}
		near(t, s.name, relative(flux, want), 0, 1e-10)
	}
}

// Random holes split blocks and edges, and cut off regions.
func TestHolesFaultsAndHighContrast(t *testing.T) {
	skipIfShort(t)
	for seed := range uint64(12) {
		rng, grid := rand.New(rand.NewPCG(seed, 2)), graded([][]int{{14, 12}, {6, 5, 4}}[seed%2]...)
		rock := reservoir.Rock{Permeability: rough(grid, fem.Isotropic, 4, seed)}
		for c := range rock.Permeability {
			rock.Permeability[c] *= 1e-13 * float64(min(1, rng.IntN(4)))
		}
		rock.Transmissibility = slices.Clone(must(reservoir.New(grid, rock, reservoir.Drive{})).Rock().Transmissibility)
		for face := range rock.Transmissibility {
			rock.Transmissibility[face] *= []float64{0, 0.01, 2, 1}[min(3, rng.IntN(20))]
		}
		source := make([]float64, grid.NumCells())
		for _, region := range must(reservoir.New(grid, rock, reservoir.Drive{})).CutOff() {
			source[region[0]]++
			source[region[len(region)-1]]--
		}
		model := must(reservoir.New(grid, rock, reservoir.Drive{Sources: source}))
		m, fine := must(mixedms.FromModel(model, []int{3, 2, 2}[:grid.Dim()]...)), must(model.Solve(ctx))
		near(t, "global flux", relative(solve(m, source, mixedms.Global{}).Flux, fine.Flux), 0, 1e-8)
		for _, method := range elements {
			u, name := solve(m, source, method), fmt.Sprintf("seed %d, %#v", seed, method)
			near(t, name+", imbalance", imbalance(grid, u.Flux, source), 0, 1e-12)
			own := m.Energy(u.Flux)
			near(t, name+", energy of the error", m.Energy(minus(u.Flux, fine.Flux)), own-m.Energy(fine.Flux), 1e-9*own)
		}
	}
}

func TestEdgeWithoutNetFlux(t *testing.T) {
	// Water goes round through the one edge, so its global trace sums to zero.
	grid, source := must(mesh.Rectangle(6, 4, 1, 1)), make([]float64, 24)
	source[2], source[20] = 1, -1
	m := must(mixedms.NewMedium(grid, rough(grid, fem.Isotropic, 1, 6), mixedms.Options{Blocks: []int{2, 1}, Source: source}))
	near(t, "flux", relative(solve(m, source, mixedms.Global{}).Flux, must(m.SolveFine(ctx, source)).Flux), 0, 1e-11)
	near(t, "imbalance of another source", imbalance(grid, solve(m, corners(grid), mixedms.Global{}).Flux, corners(grid)), 0, 1e-13)
}

// The solution is p = cos πx·cos πy.
func smoothSource(x []float64) float64 {
	return 2 * math.Pi * math.Pi * math.Cos(math.Pi*x[0]) * math.Cos(math.Pi*x[1])
}

// smoothError returns the square of the L² error of a lowest-order velocity.
func smoothError(grid *mesh.Mesh, flux []float64) (sum float64) {
	faces, lines := must(mixed.NewFaces(grid)), grid.GridLines()
	gauss := [2]float64{0.5 - math.Sqrt(3)/6, 0.5 + math.Sqrt(3)/6}
	for i := range 4 * grid.NumCells() {
		c, xi, nx := i/4, [2]float64{gauss[i%2], gauss[i/2%2]}, len(lines[0])-1
		h := faces.Size(c)
		x := [2]float64{lines[0][c%nx] + xi[0]*h[0], lines[1][c/nx] + xi[1]*h[1]}
		for d := range 2 {
			low, high := flux[faces.Face(mesh.Facet{Cell: c, Side: 2 * d})], flux[faces.Face(mesh.Facet{Cell: c, Side: 2*d + 1})]
			miss := (low+xi[d]*(high-low))/h[1-d] - math.Pi*math.Sin(math.Pi*x[d])*math.Cos(math.Pi*x[1-d])
			sum += miss * miss * faces.Volume(c) / 4
		}
	}
	return sum
}

func TestElementsConverge(t *testing.T) {
	skipIfShort(t)
	for degree := range 2 {
		var squares [2]float64
		for i := range squares {
			n := 4 << i
			grid := must(mesh.Rectangle(4*n, 4*n, 1, 1))
			m := must(mixedms.NewMedium(grid, slices.Repeat([]float64{1}, 16*n*n), mixedms.Options{Blocks: []int{n, n}, Scheme: mixed.RT0}))
			source := must(must(mixed.New(grid, mixed.Options{})).Source(smoothSource))
			squares[i] = smoothError(grid, solve(m, source, mixedms.Polynomial{Degree: degree}).Flux)
		}
		near(t, fmt.Sprint("order of degree ", degree), math.Log2(squares[0]/squares[1])/2, 1, 0.3)
	}
}

func TestResultsDoNotDependOnTheCores(t *testing.T) {
	grid := graded(12, 12)
	m := must(mixedms.NewMedium(grid, rough(grid, fem.Isotropic, 2, 7), mixedms.Options{Blocks: []int{4, 3}}))
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	want := solve(m, corners(grid), mixedms.Dual{}, mixedms.Homogenized{})
	runtime.GOMAXPROCS(4)
	if got := solve(m, corners(grid), mixedms.Dual{}, mixedms.Homogenized{}); !slices.Equal(got.Flux, want.Flux) {
		t.Error("the fluxes differ")
	}
}

func TestCellOfLayers(t *testing.T) {
	grid := must(mesh.Rectangle(4, 3, 2, 1))
	cell := must(mixedms.SolveCell(ctx, grid, slices.Repeat([]float64{1, 1, 3, 3}, 3), mixed.Options{Scheme: mixed.RT0}))
	k0 := cell.Tensor()
	near(t, "tensor", relative([]float64{k0[0][0], k0[0][1], k0[1][0], k0[1][1]}, []float64{1.5, 0, 0, 2}), 0, 1e-14)
	near(t, "corrector", relative(cell.Corrector(0)[:4], []float64{-0.125, 0.125, 0.125, -0.125}), 0, 1e-14) // its slope is 1.5/k - 1
	flux := must(cell.Flux(fem.Vec{3, 4}))
	near(t, "flux across and along", relative([]float64{flux[0], flux[15], flux[18]}, []float64{1, 1, 3}), 0, 1e-14)
}

func TestCellLiesBetweenTheMeans(t *testing.T) {
	grid := must(mesh.Box(4, 3, 3, 1, 2, 3))
	for seed := range uint64(4) {
		k, harmonic := rough(grid, fem.Isotropic, 2, seed), 0.0
		for _, v := range k {
			harmonic += 1 / v
		}
		k0 := must(mixedms.SolveCell(ctx, grid, k, mixed.Options{Scheme: mixed.RT0})).Tensor()
		for i := range 3 {
			near(t, "symmetry", k0[i][(i+1)%3], k0[(i+1)%3][i], 1e-12*k0[i][i])
			if !(k0[i][i] >= 36/harmonic && k0[i][i] <= floats.Sum(k)/36) {
				t.Errorf("seed %d: %v is outside the means", seed, k0)
			}
		}
	}
}

func TestCellIsOfSecondOrder(t *testing.T) {
	skipIfShort(t)
	miss := func(n int) float64 {
		grid := must(mesh.Rectangle(n, n, 1, 1))
		k := grid.CellValues(func(x []float64) float64 { return 2 + math.Sin(2*math.Pi*(x[0]+x[1])) })
		return must(mixedms.SolveCell(ctx, grid, k, mixed.Options{Scheme: mixed.RT0})).Tensor()[0][1] - (math.Sqrt(3)-2)/2
	}
	near(t, "order", math.Log2(miss(12)/miss(24)), 2, 0.3)
}
