package quadrature_test

import (
	"slices"
	"testing"

	"github.com/chaoscale/chaoscale/quadrature"
)

func TestGridFromEntries(t *testing.T) {
	families := slices.Repeat([]quadrature.Family{quadrature.GaussFamily(quadrature.Uniform{Min: -1, Max: 1})}, 3)
	type levels = [][]quadrature.LevelEntry
	got, err := quadrature.GridFromEntries(families, levels{{}, {{Variable: 0, Level: 1}}, {{Variable: 2, Level: 1}}, {{Variable: 0, Level: 1}, {Variable: 2, Level: 1}}, {{Variable: 2, Level: 2}}, {{Variable: 2, Level: 1}}})
	if err != nil {
		t.Fatal(err)
	}
	want, err := quadrature.NewGrid(families, [][]int{{0, 0, 0}, {1, 0, 0}, {0, 0, 1}, {1, 0, 1}, {0, 0, 2}})
	if err != nil || !slices.Equal(got.Weights(), want.Weights()) {
		t.Errorf("the weights are %v, want %v (%v)", got.Weights(), want.Weights(), err)
	}
	for _, bad := range []levels{nil, {{{Variable: 0, Level: 1}}}, {{}, {{Variable: 3, Level: 1}}}, {{}, {{Variable: -1, Level: 1}}}, {{}, {{Variable: 0, Level: 0}}}, {{}, {{Variable: 0, Level: 1}}, {{Variable: 1, Level: 1}}, {{Variable: 1, Level: 1}, {Variable: 0, Level: 1}}}} {
		if _, err := quadrature.GridFromEntries(families, bad); err == nil {
			t.Errorf("%v is accepted", bad)
		}
	}
}
