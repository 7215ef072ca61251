package mixedms_test

import (
	"os"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/meshio"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/msfem/mixedms"
)

// layer85 returns a five-spot on that layer of SPE10.
func layer85(b *testing.B) *reservoir.Model {
	const path = "../../../shared/data/spe10/model2-layer85.csv"
	if _, err := os.Stat(path); err != nil {
		b.Skip("the SPE10 data are absent:", err)
	}
	k, source := must(meshio.ReadCellsFile(path, meshio.CellOptions{})).Values, make([]float64, 60*220)
	source[110*60+30], source[0], source[59], source[219*60], source[219*60+59] = 4, -1, -1, -1, -1
	return must(reservoir.New(must(mesh.Rectangle(60, 220, 1200, 2200)), reservoir.Rock{Permeability: k}, reservoir.Drive{Sources: source}))
}

// BenchmarkPressureStep goes from a mobility to the fine fluxes. The fine step is
// what the simulator does, with the analysis of its matrix made beforehand.
func BenchmarkPressureStep(b *testing.B) {
	model := layer85(b)
	source, links := model.Drive().Sources, model.Faces().Links()
	mobility, flux := rough(model.Grid(), fem.Isotropic, 0.5, 1), make([]float64, len(links))
	b.Run("fine", func(b *testing.B) {
		solver := must(must(mixed.NewNetwork(len(source), links)).NewSolver())
		pressure, conductance := make([]float64, len(source)), make([]float64, len(links))
		for b.Loop() {
			for face, t := range model.Rock().Transmissibility {
				if l := links[face]; l.From != mixed.Outside && l.To != mixed.Outside {
					conductance[face] = t * mobility[l.From]
				}
			}
			must(0, solver.Factor(ctx, conductance))
			must(0, solver.Solve(ctx, pressure, flux, source, nil))
		}
	})
	for _, c := range []struct {
		name    string
		methods []mixedms.Method
	}{{"global", []mixedms.Method{mixedms.Global{}}}, {"global+dual", []mixedms.Method{mixedms.Global{}, mixedms.Dual{}}}} {
		b.Run(c.name, func(b *testing.B) {
			m := must(mixedms.FromModel(model))
			solver := must(must(mixedms.NewBasis(ctx, m, c.methods...)).NewSolver(m))
			for b.Loop() {
				must(0, solver.Fluxes(ctx, flux, mobility, source))
			}
		})
	}
}

func BenchmarkNewBasis(b *testing.B) {
	m := must(mixedms.FromModel(layer85(b)))
	for b.Loop() {
		must(mixedms.NewBasis(ctx, m, mixedms.Global{}))
	}
}
