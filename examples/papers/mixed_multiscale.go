package main

import (
	"fmt"
	"math"
	"os"
	"strings"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/meshio"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/msfem/mixedms"
)

func init() {
	papers["mixed-multiscale"] = paper{"Arbogast, Mixed multiscale methods for heterogeneous elliptic problems (2012)", func(t *table) {
		mixedQuarterFiveSpot(t)
		mixedSPE10(t)
		mixedCells(t)
	}}
}

// A mixedResult is the drop of pressure between the wells, and the relative L² errors.
type mixedResult struct{ drop, velocity, pressure float64 }

var mixedMethods = []struct {
	name           string
	element        mixedms.Method
	mortar         mixedms.MortarSpace
	recomputed     mixedResult // on the field of mixedQuarterFiveSpot
	table1, table2 mixedResult
}{
	{"ME0", mixedms.Polynomial{}, nil, mixedResult{11.671328, 0.518, 1.362}, mixedResult{0, 0.300, 0.329}, mixedResult{0, 0.717, 2.454}},
	{"ME1", mixedms.Polynomial{Degree: 1}, nil, mixedResult{9.339554, 0.373, 0.649}, mixedResult{0, 0.249, 0.150}, mixedResult{0, 0.625, 0.799}},
	{"MD", mixedms.Dual{}, nil, mixedResult{8.278560, 0.271, 0.165}, mixedResult{0, 0.170, 0.068}, mixedResult{0, 0.453, 0.223}},
	{"HE", mixedms.Homogenized{}, nil, mixedResult{8.027252, 0.079, 0.028}, mixedResult{0, 0.088, 0.054}, mixedResult{0, 0.303, 0.149}},
	{"P1M", nil, mixedms.Polynomial{Degree: 1}, mixedResult{7.472989, 0.667, 0.276}, mixedResult{0, 0.388, 0.157}, mixedResult{0, 0.418, 0.132}},
	{"P2M", nil, mixedms.Polynomial{Degree: 2}, mixedResult{7.751655, 0.511, 0.137}, mixedResult{0, 0.323, 0.099}, mixedResult{0, 0.306, 0.075}},
	{"HM", nil, mixedms.Homogenized{}, mixedResult{7.971476, 0.083, 0.010}, mixedResult{0, 0.041, 0.006}, mixedResult{0, 0.142, 0.027}},
}

// mixedCompare solves by RT0 on a uniform grid with a well in its first and last cells,
// and by each method on blocks of 10 × 10 cells.
func mixedCompare(t *table, grid *mesh.Mesh, k []float64) (fineDrop float64, results map[string]mixedResult) {
	n := grid.NumCells()
	source := make([]float64, n)
	source[0], source[n-1] = 1, -1
	medium := must(mixedms.NewMedium(grid, k, mixedms.Options{Scheme: mixed.RT0}))
	fine, faces := must(medium.SolveFine(t.ctx, source)), must(mixed.NewFaces(grid))

	// A mortar has two fluxes on a face between blocks, so fluxes are compared by cell and side.
	h := faces.Size(0)
	square := func(u func(side int) float64) (sum float64) {
		for d := range 2 {
			a, b := u(2*d)/h[1-d], u(2*d+1)/h[1-d]
			sum += a*a + a*b + b*b
		}
		return sum
	}
	bySide := func(flux []float64, faces *mixed.Faces, c int) func(int) float64 {
		return func(side int) float64 { return flux[faces.Face(mesh.Facet{Cell: c, Side: side})] }
	}
	subdomains, cells, err := mixedms.Split(grid, k)
	check(err)
	results = map[string]mixedResult{}
	for _, method := range mixedMethods {
		pressure, flux := make([]float64, n), make([]func(int) float64, n)
		if method.element != nil {
			u := must(must(must(mixedms.NewBasis(t.ctx, medium, method.element)).NewSolver(medium)).Solve(t.ctx, source))
			for c := range n {
				pressure[c], flux[c] = u.Pressure[c], bySide(u.Flux, faces, c)
			}
		} else {
			sources := make([][]float64, len(cells))
			for i, own := range cells {
				for _, c := range own {
					sources[i] = append(sources[i], source[c])
				}
			}
			mortar := must(mixedms.NewMortar(t.ctx, subdomains, method.mortar, mixed.Options{Scheme: mixed.RT0}))
			for i, u := range must(mortar.Solve(t.ctx, sources)) {
				own := must(mixed.NewFaces(subdomains[i].Grid))
				for j, c := range cells[i] {
					pressure[c], flux[c] = u.Pressure[j], bySide(u.Flux, own, j)
				}
			}
		}
		var miss, size float64
		for c := range n {
			exact := bySide(fine.Flux, faces, c)
			miss, size = miss+square(func(side int) float64 { return flux[c](side) - exact(side) }), size+square(exact)
		}
		results[method.name] = mixedResult{pressure[0] - pressure[n-1], math.Sqrt(miss / size), relativeError(pressure, fine.Pressure)}
	}
	return fine.Pressure[0] - fine.Pressure[n-1], results
}

func mixedWave(t float64) float64 { return math.Sin(2 * math.Pi * t) }

func mixedQuarterFiveSpot(t *table) {
	grid := must(mesh.Rectangle(50, 50, 1, 1))
	drop, results := mixedCompare(t, grid, grid.CellValues(func(x []float64) float64 {
		return math.Exp(2 * (mixedWave(3*x[0]+5*x[1]) + mixedWave(7*x[0]-4*x[1]+0.3) + mixedWave(2*x[0]-9*x[1]+0.6)))
	}))
	t.note("the random field of Table 1 is not published; this one has its grids and a contrast of 1.5e5")
	t.relative("quarter five-spot, fine RT0, pressure drop", drop, 7.99040525, 1e-6, recomputed)
	for _, m := range mixedMethods {
		got, name := results[m.name], "quarter five-spot, "+m.name
		t.relative(name+", pressure drop", got.drop, m.recomputed.drop, 1e-6, recomputed)
		t.within(fmt.Sprintf("%s, velocity error (Table 1: %.3f)", name, m.table1.velocity), got.velocity, m.recomputed.velocity, 0.002, recomputed)
		t.within(fmt.Sprintf("%s, pressure error (Table 1: %.3f)", name, m.table1.pressure), got.pressure, m.recomputed.pressure, 0.002, recomputed)
	}
	mixedOrder(t, "order of Table 1", results, "HE", "MD", "ME1", "ME0")
	mixedOrder(t, "order of Table 1", results, "HM", "P2M", "P1M")
}

// mixedOrder checks that the velocity errors of the named methods ascend.
func mixedOrder(t *table, title string, results map[string]mixedResult, names ...string) {
	for i, worse := range names[1:] {
		t.below(fmt.Sprintf("%s, velocity error of %s over that of %s", title, names[i], worse), results[names[i]].velocity/results[worse].velocity, 1, printed)
	}
}

func mixedSPE10(t *table) {
	const pattern = "../shared/data/spe10/model2-layer%d.csv"
	for _, layer := range []int{36, 85} {
		path, title := fmt.Sprintf(pattern, layer), fmt.Sprintf("SPE10 layer %d", layer)
		if _, err := os.Stat(path); err != nil {
			t.note("the comparison on SPE10 from layer %d on is skipped: %v", layer, err)
			return
		}
		k := must(meshio.ReadCellsFile(path, meshio.CellOptions{Grid: []int{60, 220}, Positive: true})).Values
		drop, results := mixedCompare(t, must(mesh.Rectangle(60, 220, 1200, 2200)), k)
		var text strings.Builder
		for _, m := range mixedMethods {
			got := results[m.name]
			fmt.Fprintf(&text, "\n%14s  velocity %.3f (%.3f)  pressure %7.3f (%.3f)", m.name, got.velocity, m.table2.velocity, got.pressure, m.table2.pressure)
		}
		t.note("relative L² errors on %s, and in brackets those of Table 2, which is for layer 20:%s", title, &text)
		mixedOrder(t, title, results, "HE", "MD", "ME1", "ME0")
		mixedOrder(t, title, results, "HM", "P2M")
		if results["P2M"].velocity > results["P1M"].velocity {
			t.note("unlike in Table 2, P2M is worse than P1M in L²; a richer mortar is only bound to be better in energy")
		}
		t.below(title+", error in energy of P2M over that of P1M", math.Sqrt((drop-results["P2M"].drop)/(drop-results["P1M"].drop)), 1, closedForm)
		for _, m := range mixedMethods {
			compare, name := t.above, fmt.Sprintf("%s, %s, pressure drop over that of fine RT0", title, m.name)
			if m.mortar != nil {
				compare = t.below
			}
			compare(name, results[m.name].drop/drop, 1, closedForm)
		}
	}
}

func mixedCells(t *table) {
	homogenize := func(n int, k fem.Func) fem.Tensor {
		grid := must(mesh.Rectangle(n, n, 1, 1))
		return must(mixedms.SolveCell(t.ctx, grid, grid.CellValues(k), mixed.Options{Scheme: mixed.RT0})).Tensor()
	}
	a := homogenize(64, func(x []float64) float64 { return 2 + mixedWave(x[0]+x[1]) })
	t.within("oblique layers, homogenised diagonal", a[0][0], (2+math.Sqrt(3))/2, 2e-4, closedForm)
	t.within("oblique layers, homogenised off-diagonal", a[0][1], (math.Sqrt(3)-2)/2, 2e-4, closedForm)
	for i, want := range []float64{2.903463, 3.009160, 3.072227} {
		a := homogenize(16<<i, func(x []float64) float64 { return 1 + 9*float64((int(2*x[0])+int(2*x[1]))%2) })
		t.within(fmt.Sprintf("checkerboard of 1 and 10, %d² cells, homogenised (√10 in the limit)", 16<<i), a[0][0], want, 1e-6, recomputed)
	}
}
