package iterative

import (
	"math"
	"testing"

	"github.com/chaoscale/chaoscale/linalg"
)

func TestAILUIsExactOnMatchedModes(t *testing.T) {
	const n = 8
	root := func(m float64) float64 { return 2 * n * math.Sin(m*math.Pi/(2*n)) }
	for _, c := range []struct {
		cells []int
		sides [3][2]Side
		opts  AILUOptions
		shape func(x []float64) float64
	}{
		{[]int{n}, guide, AILUOptions{}, func([]float64) float64 { return 1 }},
		{[]int{n, n}, [3][2]Side{{Open}}, AILUOptions{}, func(x []float64) float64 { return math.Sin(math.Pi * x[1]) }},
		{[]int{n, n}, [3][2]Side{{Neumann, Open}, {Neumann, Neumann}}, AILUOptions{[2]float64{1, root(3)}}, func(x []float64) float64 { return math.Cos(3 * math.Pi * x[1]) }},
		{[]int{n, n, n}, guide, AILUOptions{}, func(x []float64) float64 { return math.Sin(math.Pi*x[1]) * math.Sin(math.Pi*x[2]) }},
	} {
		layered := func(x []float64) float64 { return 1 + x[0]*x[0] }
		d := must(NewDifferences(ctx, Problem{Cells: c.cells, Wavenumber: 6, Speed: layered, Sides: c.sides}))
		u, along := make([]complex128, d.Len()), noise(n+1, 2)
		for i := range u {
			x := d.Position(i)
			u[i] = scale(c.shape(x), along[int(n*x[0])])
		}
		wantClose(t, "M·A·u", apply(must(NewAILU(ctx, d, c.opts)), apply(d.Matrix(), u)), u, 1e-10)
	}
}

func TestAILUBeatsILUInALens(t *testing.T) {
	d := must(NewDifferences(ctx, Problem{Cells: []int{32, 32}, Wavenumber: 14, Speed: lens, Sides: allOpen}))
	analytic := steps(d.Matrix(), must(NewAILU(ctx, d, AILUOptions{})))
	if plain := steps(d.Matrix(), must(linalg.IncompleteLU(ctx, d.Matrix(), linalg.ILUOptions{}))); 2*analytic > plain {
		t.Errorf("AILU takes %d steps, and ILU(0) %d", analytic, plain)
	}
}
