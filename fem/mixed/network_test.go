package mixed_test

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mixed"
)

func TestNetwork(t *testing.T) {
	// Resistances in series between two pressures, a ring with a jump, and a lone node.
	network, err := mixed.NewNetwork(5, []mixed.Link{{From: mixed.Outside, To: 0}, {From: 0, To: 1}, {From: 1, To: mixed.Outside}, {From: 1, To: 2}, {From: 2, To: 3}, {From: 3, To: 2}})
	if err != nil {
		t.Fatal(err)
	}
	s, err := network.NewSolver()
	if err != nil {
		t.Fatal(err)
	}
	if err := s.Factor(t.Context(), []float64{1, 0.5, 1, 0, 1, 1}); err != nil {
		t.Fatal(err)
	}
	pressure, flux := make([]float64, 5), make([]float64, 6)
	err = s.Solve(t.Context(), pressure, flux, nil, []float64{5, 0, -1, 0, 0, 4})
	equal := func(a, b float64) bool { return math.Abs(a-b) < 1e-14 }
	if err != nil || !slices.EqualFunc(pressure, []float64{4, 2, 1, -1, 0}, equal) || !slices.EqualFunc(flux, []float64{1, 1, 1, 0, 2, 2}, equal) {
		t.Errorf("pressure %v, flux %v, %v", pressure, flux, err)
	}
	err = s.Solve(t.Context(), pressure, flux, []float64{1, 0, 0, -1, 1}, nil)
	if e, ok := errors.AsType[*fem.IncompatibleError](err); !ok || e.Entry != 3 {
		t.Errorf("a sink in a closed piece: %v", err)
	}
	if s.Factor(t.Context(), []float64{1, 1, math.NaN(), 1, 1, 1}) == nil || s.Solve(t.Context(), pressure, flux, nil, nil) == nil {
		t.Error("NaN is accepted")
	}
	if _, err := mixed.NewNetwork(1, []mixed.Link{{From: 0, To: 1}}); err == nil {
		t.Error("a link to no node is accepted")
	}
}
