package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/msfem/upscale"
)

func init() {
	papers["flow-upscaling-ensemble-level"] = paper{
		`Durlofsky and Chen, "Uncertainty quantification for subsurface flow problems using coarse-scale models", 2012`,
		func(t *table) {
			upPeriodic(t)
			upBuckleyLeverett(t)
			upSinglePhase(t)
			upElements(t)
			upTwoPhase(t)
			upEnsembles(t)
			if t.full {
				upLocalFloods(t)
			}
		},
	}
}

var (
	upFluid = reservoir.Fluid{Viscosity: reservoir.Phases{Water: 1, Oil: 5}}
	upDrive = reservoir.Drive{Boundaries: []reservoir.Boundary{
		{Name: "left", Control: reservoir.Pressure, Target: 1}, {Name: "right", Control: reservoir.Pressure},
	}}
)

func upFiveSpot() reservoir.Drive {
	wells := []reservoir.Well{{At: []float64{0.499, 0.499}, Control: reservoir.Pressure, Target: 1}}
	for _, at := range [][]float64{{0, 0}, {1, 0}, {0, 1}, {1, 1}} {
		wells = append(wells, reservoir.Well{At: at, Control: reservoir.Pressure})
	}
	return reservoir.Drive{Wells: wells}
}

// upWaves returns the model of three waves in ln k, on 100 × 100 cells in 10 × 10 blocks.
func upWaves() (*upscale.Partition, *reservoir.Model) {
	grid := must(mesh.Rectangle(100, 100, 1, 1))
	k := grid.CellValues(func(p []float64) float64 {
		x, y := 2*math.Pi*p[0], 2*math.Pi*p[1]
		return math.Exp(2*math.Sin(x+7*y) + 1.5*math.Cos(2*x-11*y) + math.Sin(3*x+2*y))
	})
	return must(upscale.NewPartition(grid, 10, 10)), must(reservoir.New(grid, reservoir.Rock{Permeability: k}, upDrive))
}

// upLognormal returns realisation i of a field whose logarithm has the covariance
// variance·exp(-3Σ|Δxᵢ|/lengthᵢ) on the unit cube: an autoregression along each axis.
func upLognormal(i int, cells []int, variance float64, lengths ...float64) []float64 {
	n := 1
	for _, count := range cells {
		n *= count
	}
	rng, k, stride := rand.New(rand.NewPCG(2012, uint64(i))), make([]float64, n), 1
	for c := range k {
		k[c] = math.Sqrt(variance) * rng.NormFloat64()
	}
	for d, count := range cells {
		rho := math.Exp(-3 / (lengths[d] * float64(count)))
		for c := range k {
			if c/stride%count > 0 {
				k[c] = rho*k[c-stride] + math.Sqrt(1-rho*rho)*k[c]
			}
		}
		stride *= count
	}
	for c, g := range k {
		k[c] = math.Exp(g)
	}
	return k
}

func upRate(t *table, m *reservoir.Model) float64 {
	return must(m.Inflow(must(m.Solve(t.ctx)), "left"))
}

// upBreakthrough returns the pore volumes injected at an oil cut of 0.8.
func upBreakthrough(h *reservoir.History) float64 {
	injected, ok := h.Breakthrough(0.2)
	if !ok {
		return math.NaN()
	}
	return injected
}

func upPeriodic(t *table) {
	grid := must(mesh.Rectangle(100, 100, 1, 1))
	k := grid.CellValues(func(x []float64) float64 { return 1 / (1 + 0.8*math.Cos(2*math.Pi*(x[0]+x[1]))) })
	tensor := must(must(upscale.NewCell(grid, upscale.Periodic)).Solve(t.ctx, k)).Darcy
	t.relative("oblique layers, periodic k*xx", tensor[0][0], 4.0/3, 0.01, closedForm)
	t.relative("oblique layers, periodic k*xy", tensor[0][1], -1.0/3, 0.01, closedForm)
}

func upBuckleyLeverett(t *table) {
	const n = 1000
	m := must(reservoir.New(must(mesh.Line(n, 1)), reservoir.Rock{Permeability: slices.Repeat([]float64{1}, n)}, upDrive))
	// The scheme rounds the shoulder of the front over some tens of cells, so the height is
	// that of the fan, extended from 100, 200 and 300 cells behind by a parabola.
	s := must(m.Flood(t.ctx, upFluid, reservoir.Schedule{PoreVolumes: 0.5, Steps: n / 2}, reservoir.Options{Substeps: 8, Weighting: reservoir.Unit})).Saturation
	front := slices.IndexFunc(s, func(v float64) bool { return v < 0.2 })
	t.note("the steps are an eighth of the cell width; a line through 40 and 80 cells behind the front, within its rounded shoulder, gives %.4f", 2*s[front-40]-s[front-80])
	t.relative("Buckley-Leverett, saturation of the fan extended to the front", 3*s[front-100]-3*s[front-200]+s[front-300], 1/math.Sqrt(6), 0.02, closedForm)
	h := must(m.Flood(t.ctx, upFluid, reservoir.Schedule{Steps: n}, reservoir.Options{Substeps: 2}))
	t.relative("Buckley-Leverett, pore volumes at breakthrough", upBreakthrough(h), 0.5798, 0.02, closedForm)
	t.relative("Buckley-Leverett, oil cut at one pore volume", 1-h.At(h.WaterCut, 1), 0.1462, 0.02, closedForm)
	t.relative("Buckley-Leverett, recovery at one pore volume", h.At(h.Recovery, 1), 0.6656, 0.02, closedForm)
	t.within("Buckley-Leverett, water in place less oil produced", floats.Sum(h.Saturation)/n-h.At(h.Recovery, 1), 0, 1e-10, closedForm)
}

func upSinglePhase(t *table) {
	p, fine := upWaves()
	coarse := func(method upscale.Method) *reservoir.Model { return must(p.Upscale(t.ctx, fine, method)).Model }
	want, local, extended := upRate(t, fine), coarse(upscale.Permeability{}), upRate(t, coarse(upscale.Local{Border: 1}))
	t.within("three waves, fine flow", want, 2.299763, 1e-5, recomputed)
	t.within("three waves, local k*, flow", upRate(t, local), 2.070336, 1e-5, recomputed)
	t.within("three waves, local k*, kx of the first block", local.Rock().Permeability[0], 9.607607, 1e-5, recomputed)
	t.within("three waves, local k*, ky of the first block", local.Rock().Permeability[1], 1.980238, 1e-5, recomputed)
	t.relative("three waves, local T*, flow", upRate(t, coarse(upscale.Local{})), 2.0788, 0.02, recomputed)
	t.relative("three waves, T* with one ring, flow", extended, 2.1189, 0.02, recomputed)
	t.below("three waves, error of adaptive local-global T* over that with one ring", math.Abs(upRate(t, coarse(upscale.LocalGlobal{}))-want)/(want-extended), 1, printed)

	rate, miss := upUnclipped(t, p, fine)
	t.within("three waves, unclipped global T*, flow", rate, want, 1e-9, closedForm)
	t.within("three waves, unclipped global T*, error in the block pressures", miss, 0, 1e-9, closedForm)
	wells := must(fine.With(fine.Rock(), upFiveSpot()))
	rate, miss = upUnclipped(t, p, wells)
	t.within("five-spot, unclipped global T* and W*, rate", rate, must(wells.Solve(t.ctx)).Wells[0].Rate, 1e-9, closedForm)
	t.within("five-spot, unclipped global T* and W*, error in the block pressures", miss, 0, 1e-9, closedForm)
}

// upUnclipped solves the coarse equations with the raw global ratios, of either sign. The
// pressure is 1 on the left or in the first well, and 0 in other outlets. It returns the
// inflow, and the largest difference from the block means of the fine pressure.
func upUnclipped(t *table, p *upscale.Partition, fine *reservoir.Model) (rate, miss float64) {
	r, n := must(p.Upscale(t.ctx, fine, upscale.Global{})), p.Coarse().NumCells()
	a, b := mat.NewDense(n, n, nil), make([]float64, n)
	add := func(i, j int, v float64) {
		if min(i, j) != mixed.Outside {
			a.Set(i, j, a.At(i, j)+v)
		}
	}
	for face, l := range r.Model.Faces().Links() {
		add(l.From, l.From, r.Raw[face])
		add(l.To, l.To, r.Raw[face])
		add(l.From, l.To, -r.Raw[face])
		add(l.To, l.From, -r.Raw[face])
		if l.From == mixed.Outside {
			b[l.To] += r.Raw[face]
		}
	}
	for i, w := range r.Model.Drive().Wells {
		add(w.Cells[0], w.Cells[0], r.RawIndex[i][0])
		b[w.Cells[0]] += w.Target * r.RawIndex[i][0]
	}
	var x mat.VecDense
	check(x.SolveVec(a, mat.NewVecDense(n, b)))
	pressure := x.RawVector().Data
	return floats.Sum(b) - floats.Dot(b, pressure), floats.Distance(pressure, p.Means(must(fine.Solve(t.ctx)).Pressure), math.Inf(1))
}

// upChannels returns six winding channels, a thousand times as permeable as the rest.
func upChannels(i int, grid *mesh.Mesh) []float64 {
	rng, k := rand.New(rand.NewPCG(2007, uint64(i))), upLognormal(i, grid.GridSize(), 1, 0.1, 0.1)
	inside := make([]bool, len(k))
	for range 6 {
		y, slope, swing, period, phase := 60*rng.Float64(), 0.3*(rng.Float64()-0.5), 4+8*rng.Float64(), 40+60*rng.Float64(), 2*math.Pi*rng.Float64()
		for _, c := range grid.CellsWhere(func(x []float64) bool {
			return math.Abs(x[1]-y-slope*(x[0]-110)-swing*math.Sin(2*math.Pi*x[0]/period+phase)) < 2
		}) {
			inside[c] = true
		}
	}
	for c := range k {
		if inside[c] {
			k[c] *= 1000
		}
	}
	return k
}

func upElements(t *table) {
	grid, layers := must(mesh.Rectangle(220, 60, 220, 60)), 2
	if t.full {
		layers = 50
	}
	p := must(upscale.NewPartition(grid, 22, 6))
	var miss [2]float64
	for i := range layers {
		fine := must(reservoir.New(grid, reservoir.Rock{Permeability: upChannels(i, grid)}, upDrive))
		for j, updates := range []int{0, 3} {
			flow := must(p.SolveElements(t.ctx, fine, upscale.ElementOptions{Updates: updates}))
			miss[j] += math.Abs(flow.Inflow[0]/upRate(t, fine)-1) / float64(layers)
		}
	}
	t.note("the chapter's channels are not given; on ours the standard basis misses by %.3f, and on its own by 0.18", miss[0])
	t.below(fmt.Sprintf("Fig. 6, mean error in the flow of local-global finite volume elements, %d layers", layers), miss[1], 0.02, printed)
}

func upTwoPhase(t *table) {
	p, fine := upWaves()
	coarse := must(p.Upscale(t.ctx, fine, upscale.Global{})).Model
	flood := func(m *reservoir.Model, fluid reservoir.Fluid) *reservoir.History {
		return must(m.Flood(t.ctx, fluid, reservoir.Schedule{Steps: 200}, reservoir.Options{Substeps: 2}))
	}
	want, primitive := flood(fine, upFluid), flood(coarse, upFluid)
	global := flood(coarse, must(p.TwoPhase(t.ctx, fine, coarse, upFluid, upscale.TwoPhaseOptions{})).Fluid(upFluid))
	t.relative("three waves, fine, pore volumes at oil cut 0.8", upBreakthrough(want), 0.245, 0.05, recomputed)
	t.relative("three waves, fine, oil cut at 0.5 pore volumes", 1-want.At(want.WaterCut, 0.5), 0.350, 0.05, recomputed)
	t.relative("three waves, primitive, pore volumes at oil cut 0.8", upBreakthrough(primitive), 0.454, 0.1, recomputed)
	t.relative("three waves, primitive, oil cut at 0.5 pore volumes", 1-primitive.At(primitive.WaterCut, 0.5), 0.628, 0.1, recomputed)
	t.above("three waves, mean error in the oil cut, primitive over global two-phase",
		floats.Distance(primitive.WaterCut, want.WaterCut, 1)/floats.Distance(global.WaterCut, want.WaterCut, 1), 3, recomputed)
}

// upLocalFloods compares the local variants on fields like those of Figs. 8 and 9.
func upLocalFloods(t *table) {
	const primitive, pressures, fluxes, localGlobal, streamlines = 0, 1, 2, 3, 4
	variants := [...]upscale.TwoPhaseOptions{
		pressures: {Flooding: upscale.FixedPressures, Border: 0.5}, fluxes: {Flooding: upscale.EffectiveFlux, Border: 0.5},
		localGlobal: {Flooding: upscale.LocalGlobalFlood}, streamlines: {Flooding: upscale.StreamlineFlood},
	}
	grid := must(mesh.Rectangle(100, 100, 1, 1))
	p := must(upscale.NewPartition(grid, 10, 10))
	for figure, lengths := range [][]float64{{0.5, 0.05}, {0.4, 0.01}} {
		fine := must(reservoir.New(grid, reservoir.Rock{Permeability: upLognormal(0, grid.GridSize(), 4, lengths...)}, upDrive))
		coarse := must(p.Upscale(t.ctx, fine, upscale.Global{})).Model
		want := must(fine.Flood(t.ctx, upFluid, reservoir.Schedule{}, reservoir.Options{Substeps: 4}))
		var bias, cut, rate [len(variants)]float64
		for v, opts := range variants {
			fluid := upFluid
			if v != primitive {
				fluid = must(p.TwoPhase(t.ctx, fine, coarse, upFluid, opts)).Fluid(upFluid)
			}
			h := must(coarse.Flood(t.ctx, fluid, reservoir.Schedule{}, reservoir.Options{Substeps: 4}))
			bias[v] = (floats.Sum(want.WaterCut) - floats.Sum(h.WaterCut)) / float64(len(h.WaterCut))
			cut[v] = floats.Distance(h.WaterCut, want.WaterCut, 1) / float64(len(h.WaterCut))
			rate[v] = floats.Distance(h.Rate, want.Rate, 1)
		}
		name := fmt.Sprintf("Fig. %d, ", 8+figure)
		t.above(name+"primitive, mean excess of the oil cut", bias[primitive], 0, printed)
		t.below(name+"fixed pressures, mean excess of the oil cut", bias[pressures], 0, printed)
		t.below(name+"error in the rate, effective fluxes over fixed pressures", rate[fluxes]/rate[pressures], 1, printed)
		t.below(name+"error in the oil cut, effective fluxes over fixed pressures", cut[fluxes]/cut[pressures], 1, printed)
		t.note("the chapter's local-global flood, which it gives in outline, beats effective fluxes; ours has the mean error %.3f against their %.3f, and %.3f with streamlines",
			cut[localGlobal], cut[fluxes], cut[streamlines])
		t.below(name+"error in the oil cut, local-global over primitive", cut[localGlobal]/cut[primitive], 1, printed)
		t.below(name+"error in the oil cut, streamlines over primitive", cut[streamlines]/cut[primitive], 1, printed)
	}
}

type upEnsemble struct {
	name           string
	cells, blocks  []int
	size, training int
	variance, oil  float64
	lengths        []float64
	drive          reservoir.Drive
	orderOnly      bool // the case is scaled down, so only the order of the models is compared
}

func upEnsembles(t *table) {
	upEnsemble{"50 × 50", []int{50, 50}, []int{5, 5}, 40, 4, 4, 5, []float64{0.4, 0.04}, upDrive, false}.run(t)
	if t.full {
		upEnsemble{"Fig. 16, 100 × 100", []int{100, 100}, []int{10, 10}, 100, 10, 4, 5, []float64{0.4, 0.01}, upDrive, false}.run(t)
		upEnsemble{"five-spot, 25 × 25 × 10", []int{25, 25, 10}, []int{5, 5, 2}, 30, 3, 3, 10, []float64{0.5, 0.5, 0.025}, upFiveSpot(), true}.run(t)
	}
}

// run compares percentiles of the pore volumes injected at an oil cut of 0.8.
func (e upEnsemble) run(t *table) {
	var lines [][]float64
	for d, n := range e.cells {
		lines = append(lines, mesh.Divide(0, []float64{1, 1, 0.1}[d], n))
	}
	grid := must(mesh.Grid([]mesh.Shape{2: mesh.Quadrilateral, 3: mesh.Hexahedron}[len(lines)], lines...))
	base := must(reservoir.New(grid, reservoir.Rock{Permeability: slices.Repeat([]float64{1}, grid.NumCells())}, e.drive))
	fluid, fine := reservoir.Fluid{Viscosity: reservoir.Phases{Water: 1, Oil: e.oil}}, make([]upscale.Realization, e.size)
	for i := range fine {
		fine[i].Coarse = must(base.With(reservoir.Rock{Permeability: upLognormal(i, e.cells, e.variance, e.lengths...)}, e.drive))
	}
	drawn, _, err := must(upscale.NewPartition(grid, e.blocks...)).UpscaleEnsemble(t.ctx, upscale.Ensemble{
		Size: e.size, Training: e.training, Fluid: fluid, Method: upscale.Global{},
		Model: func(i int) (*reservoir.Model, error) { return fine[i].Coarse, nil },
	})
	check(err)
	primitive := slices.Clone(drawn)
	for i := range primitive {
		primitive[i].Functions = nil
	}
	percentiles := func(all []upscale.Realization) (p [3]float64) {
		var values [][]float64
		for _, h := range must(upscale.FloodAll(t.ctx, all, fluid, reservoir.Schedule{PoreVolumes: 0.6, Steps: 50}, reservoir.Options{Substeps: 3})) {
			values = append(values, []float64{upBreakthrough(h)})
		}
		for i, share := range []float64{0.1, 0.5, 0.9} {
			p[i] = must(upscale.Percentile(values, share))[0]
		}
		return p
	}
	want, got, late := percentiles(fine), percentiles(drawn), percentiles(primitive)
	for i, share := range []float64{0.2, 0.12, 0.2} {
		name := fmt.Sprintf("%s, P%d of the pore volumes at oil cut 0.8, ", e.name, 10+40*i)
		if !e.orderOnly {
			t.relative(name+"drawn curves against fine", got[i], want[i], share, recomputed)
			continue
		}
		t.note("fine %.3f, drawn curves %.3f, primitive %.3f", want[i], got[i], late[i])
		t.below(name+"error of drawn curves over that of primitive", math.Abs((got[i]-want[i])/(late[i]-want[i])), 1, printed)
	}
	t.above(e.name+", P50, primitive over fine", late[1]/want[1], 1.25, recomputed)
}
