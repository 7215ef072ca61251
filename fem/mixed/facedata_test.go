package mixed_test

import (
	"testing"

	"github.com/chaoscale/chaoscale/fem/mixed"
)

func TestFaceDataStandForTheConditions(t *testing.T) {
	m, g := graded(4, 3), func(x []float64) float64 { return 1 + x[1]*x[1] }
	k := m.CellValues(func(x []float64) float64 { return 1 + 9*x[0]*x[1] })
	for _, scheme := range []mixed.Scheme{mixed.TwoPoint, mixed.RT0} {
		opts := mixed.Options{Scheme: scheme}
		given := must(mixed.New(m, opts, mixed.Inflow("left", g), mixed.Pressure("right", g)))
		data, isPressure, err := given.FaceData()
		if err != nil || isPressure[0] || !isPressure[4] {
			t.Fatalf("pressures on %v, error %v", isPressure, err)
		}
		solver := must(must(mixed.New(m, opts, mixed.Pressure("right", nil))).NewSolver())
		if err := solver.Factor(t.Context(), k); err != nil {
			t.Fatal(err)
		}
		got, want := must(solver.SolveFaces(nil, data)), must(given.Solve(t.Context(), k, nil))
		for c, p := range want.Pressure {
			checkNear(t, "pressure", got.Pressure[c], p, 1e-13)
		}
	}
	if _, _, err := must(mixed.New(m, mixed.Options{}, mixed.Periodic("left", "right", 1))).FaceData(); err == nil {
		t.Error("a periodic problem has face data")
	}
}
