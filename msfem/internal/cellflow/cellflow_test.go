package cellflow

import (
	"context"
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
)

// The flow across layers is the harmonic mean of their permeabilities.
func ExampleSolvePeriod() {
	grid, _ := mesh.Line(2, 1)
	period, err := SolvePeriod(context.Background(), grid, []float64{1, 3}, mixed.Options{})
	fmt.Printf("%.2f %v\n", period.Flows[0].Flux, err)
	// Output: [-1.50 -1.50 -1.50] <nil>
}

func TestPeriodAgreesWithMixed(t *testing.T) {
	for _, z := range [][]float64{{-1, 0, 2, 3}, {0, 2}} {
		grid, err := mesh.Grid(mesh.Hexahedron, []float64{1, 2, 2.5, 4, 5}, []float64{0, 0.2, 1}, z)
		if err != nil {
			t.Fatal(err)
		}
		k, opts := make([]float64, 3*grid.NumCells()), mixed.Options{Anisotropy: fem.Diagonal}
		for i := range k {
			k[i] = math.Exp(2 * math.Sin(float64(i*i)))
		}
		got, err := SolvePeriod(t.Context(), grid, k, opts)
		want, wantErr := solveElements(t.Context(), grid, k, opts)
		if err != nil || wantErr != nil {
			t.Fatal(err, wantErr)
		}
		for j, flow := range got.Flows {
			shift := want.Flows[j].Pressure[0] - flow.Pressure[0]
			floats.AddConst(shift, flow.Pressure)
			floats.AddConst(shift, got.FacePressure[j])
			miss := floats.Distance(flow.Flux, want.Flows[j].Flux, 1) + floats.Distance(flow.Pressure, want.Flows[j].Pressure, 1) +
				floats.Distance(got.FacePressure[j], want.FacePressure[j], 1)
			if !(miss < 1e-11) {
				t.Errorf("along axis %d the flows differ by %g", j, miss)
			}
		}
		k[4] = 0
		if _, err := SolvePeriod(t.Context(), grid, k, opts); err == nil {
			t.Error("a sealed cell is accepted")
		}
	}
}
