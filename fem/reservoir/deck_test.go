package reservoir

import (
	"bytes"
	"math"
	"strings"
	"testing"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/meshio"
)

func TestRockOfACrossSection(t *testing.T) {
	const file = "DIMENS\n2 1 2 /\nPERMX\n8 8 8 -1 /\nPERMZ\n4*2 /\nPORO\n4*0.2 /\nNTG\n4*0.5 /\nACTNUM\n1 1 1 0 /\nMULTZ\n4*0.25 /\n"
	grid, deck := must(mesh.Rectangle(2, 2, 2, 2)), must(meshio.ReadDeck(strings.NewReader(file), "", [3]int{}))
	m := must(New(grid, must(RockOf(grid, deck, MetricUnits)), Drive{Sources: []float64{1, -1, 0, 0}}))
	near(t, "pore volume", m.PoreVolume(), 0.3, 1e-15)
	for f, want := range map[mesh.Facet]float64{{Cell: 0, Side: 1}: 4, {Cell: 0, Side: 3}: 0.5, {Cell: 1, Side: 3}: 0, {Cell: 0, Side: 0}: 8} {
		near(t, "transmissibility", m.Rock().Transmissibility[m.Faces().Face(f)], want, 1e-14)
	}
	if _, err := RockOf(must(mesh.Rectangle(4, 1, 1, 1)), deck, 1); err == nil {
		t.Error("another grid is accepted")
	}
}

func TestDeckRoundTrip(t *testing.T) {
	for _, grid := range []*mesh.Mesh{must(mesh.Line(6, 2)), must(mesh.Rectangle(3, 2, 1, 2)), must(mesh.Box(1, 2, 3, 1, 2, 3))} {
		rock := Rock{Permeability: lognormal(1, 6*grid.Dim(), 1), Porosity: []float64{0.1, 0.2, 0.3, 0.4, 0, 1}}
		rock = must(New(grid, rock, Drive{})).Rock()
		rock.Transmissibility = append([]float64(nil), rock.Transmissibility...)
		m := must(New(grid, rock, Drive{}))
		rock.Transmissibility[m.Faces().Face(mesh.Facet{Side: 2*grid.Dim() - 1})] = math.Pi
		var file bytes.Buffer
		if err := meshio.WriteEclipse(&file, must(must(m.With(rock, Drive{})).Deck(FieldUnits))); err != nil {
			t.Fatal(err)
		}
		got := must(m.With(must(RockOf(grid, must(meshio.ReadDeck(&file, "", [3]int{})), FieldUnits)), Drive{})).Rock()
		for face, want := range rock.Transmissibility {
			near(t, "transmissibility", got.Transmissibility[face], want, 1e-14*want)
		}
		for c, want := range rock.Porosity {
			near(t, "porosity", got.Porosity[c], want, 0)
		}
	}
}
