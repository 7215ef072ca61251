package parametric_test

import (
	"bytes"
	"errors"
	"flag"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos/collocation"
	"github.com/chaoscale/chaoscale/chaos/parametric"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
)

var update = flag.Bool("update", false, "rewrite the golden file")

var decay = parametric.Decay{LeastMean: 1, Size: size, Terms: 200, P: 0.6, Gap: 2.8}

func hierarchy(cells ...int) []parametric.Level {
	w := must(parametric.NewWeights(decay))
	levels := make([]parametric.Level, len(cells))
	for l, n := range cells {
		levels[l] = parametric.Level{Space: line(n, 1), Set: must(w.Set(math.Ldexp(1, l-len(cells))))}
	}
	return levels
}

func TestWeights(t *testing.T) {
	sizes := []float64{0.01, 0.2, 0, 0.05}
	w := must(parametric.NewWeights(parametric.Decay{LeastMean: 1, Size: func(m int) float64 { return sizes[m] }, Terms: 4, P: 0.5, Gap: math.Inf(1)}))
	tau := 0.74 / math.Sqrt(0.2) / (2 * (0.1 + math.Sqrt(0.2) + math.Sqrt(0.05)))
	near(t, "μ₁", w.At(1), math.Sqrt(1+tau*tau)-tau, 1e-15)
	if w.At(0) != w.At(1) || w.At(2) != w.At(3) || w.At(4) != 0 || must(w.Set(1e-4)).Dim() != 4 {
		t.Error("the weights are not the envelope of four terms")
	}
	rough := decay
	rough.Lipschitz, rough.C = func(int) float64 { return 1 }, 0.75
	near(t, "μ of a rough term", must(parametric.NewWeights(rough)).At(9), 0.5, 1e-15)

	for name, spoil := range map[string]func(*parametric.Decay){
		"P":         func(d *parametric.Decay) { d.P = 1 },
		"Gap":       func(d *parametric.Decay) { d.Gap = 0 },
		"Terms":     func(d *parametric.Decay) { d.Terms = math.MaxInt },
		"Safety":    func(d *parametric.Decay) { d.Safety = math.NaN() },
		"Size":      func(d *parametric.Decay) { d.Size = func(int) float64 { return -1 } },
		"Lipschitz": func(d *parametric.Decay) { d.Lipschitz = func(int) float64 { return -1 } },
	} {
		d := decay
		spoil(&d)
		if _, err := parametric.NewWeights(d); err == nil {
			t.Errorf("a bad %s is accepted", name)
		}
	}
	low := decay
	low.LeastMean = 0.2
	if _, err := parametric.NewWeights(low); !errors.As(err, new(*parametric.PositivityError)) {
		t.Errorf("a low mean gives %v", err)
	}
}

// The L² error falls faster than ε. Each query has a goroutine.
func TestSurrogateConvergesToTheSolver(t *testing.T) {
	skipIfShort(t)
	const terms, queries = 30, 16
	space, w := line(16, 1), must(parametric.NewWeights(decay))
	p := must(parametric.NewProblem(t.Context(), cosines, space, terms))
	for _, nodes := range []collocation.Nodes{collocation.Gauss, collocation.ClenshawCurtis} {
		var values, vectors [2][queries]float64
		for i, epsilon := range []float64{1. / 4, 1. / 16} {
			s := must(parametric.Collocate(t.Context(), cosines, space, must(w.Set(epsilon)), parametric.Options{Nodes: nodes}))
			var group sync.WaitGroup
			for q := range queries {
				group.Go(func() {
					rng, y, u := rand.New(rand.NewPCG(uint64(q), 1)), make([]float64, terms), make([]float64, space.Len())
					for m := range y {
						y[m] = 2*rng.Float64() - 1
					}
					pair := must(p.Solve(t.Context(), y))
					values[i][q] = must(s.Eval(u, y)) - pair.Value
					vectors[i][q] = floats.Distance(u, pair.Vector, 2)
				})
			}
			group.Wait()
		}
		near(t, "the error of λ", floats.Norm(values[1][:], 2), 0, floats.Norm(values[0][:], 2)/4)
		near(t, "the error of u", floats.Norm(vectors[1][:], 2), 0, floats.Norm(vectors[0][:], 2)/4)
	}
}

func TestCompositeOnOneMeshIsCollocation(t *testing.T) {
	skipIfShort(t)
	levels := hierarchy(8, 8, 8)
	composite := must(parametric.Composite(t.Context(), cosines, levels, parametric.Options{}))
	single := must(parametric.Collocate(t.Context(), cosines, levels[0].Space, levels[0].Set, parametric.Options{}))
	near(t, "the distance of λ", floats.Distance(composite.Value().Data(), single.Value().Data(), 2), 0, 1e-12)
	near(t, "the distance of u", floats.Distance(composite.Vector().Data(), single.Vector().Data(), 2), 0, 1e-12)
}

func TestCompositeVectorBeatsItsCoarseMesh(t *testing.T) {
	skipIfShort(t)
	levels := hierarchy(8, 16, 32)
	fine := levels[2].Space
	s := must(parametric.Composite(t.Context(), cosines, levels, parametric.Options{Workers: 1}))
	if other := must(parametric.Composite(t.Context(), cosines, levels, parametric.Options{Workers: 3})); !slices.Equal(s.Vector().Data(), other.Vector().Data()) {
		t.Error("the result depends on the workers")
	}
	want := must(parametric.Collocate(t.Context(), cosines, fine, levels[0].Set, parametric.Options{})).Vector().Mean()
	coarse, lifted := must(parametric.Collocate(t.Context(), cosines, levels[0].Space, levels[0].Set, parametric.Options{})), make([]float64, fine.Len())
	must(fem.Transfer(fine, levels[0].Space)).Apply(lifted, coarse.Vector().Mean())
	near(t, "the error of E u", floats.Distance(s.Vector().Mean(), want, 2), 0, floats.Distance(lifted, want, 2)/20)
}

func TestSaveAndLoad(t *testing.T) {
	const golden = "testdata/surrogate.npz"
	levels := hierarchy(4, 8)
	s, path := must(parametric.Composite(t.Context(), cosines, levels, parametric.Options{})), filepath.Join(t.TempDir(), "s.npz")
	if *update {
		path = golden
	}
	if err := s.Save(path); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{path, golden} {
		loaded, u, v := must(parametric.Load(name)), make([]float64, 9), make([]float64, 9)
		near(t, "λ", must(loaded.Eval(u, []float64{0.3})), must(s.Eval(v, []float64{0.3, 0, 0, 0, 0, 0, 1})), 1e-12)
		near(t, "the distance of u", floats.Distance(u, v, 2), 0, 1e-9)
		near(t, "the gap", loaded.Gap(), s.Gap(), 1e-9)
		if loaded.Work() != s.Work() || loaded.Check(levels[1].Space) != nil {
			t.Errorf("%s has lost its work or its space", name)
		}
		if loaded.Check(levels[0].Space) == nil || loaded.Check(must(fem.NewSpace(must(mesh.Line(8, 2)), 1))) == nil {
			t.Errorf("%s takes another mesh", name)
		}
	}

	var file bytes.Buffer
	if err := must(parametric.Composite(t.Context(), cosines, levels, parametric.Options{ValueOnly: true})).Write(&file); err != nil {
		t.Fatal(err)
	}
	value := must(parametric.Read(bytes.NewReader(file.Bytes())))
	near(t, "λ alone", must(value.Eval(nil, nil)), must(s.Eval(nil, nil)), 1e-14)
	_, noVector := value.Eval(make([]float64, 9), nil)
	_, outside := value.Eval(nil, []float64{2})
	_, damaged := parametric.Read(bytes.NewReader(file.Bytes()[:file.Len()/2]))
	if noVector == nil || outside == nil || damaged == nil {
		t.Errorf("bad requests give %v, %v and %v", noVector, outside, damaged)
	}
}

func BenchmarkEval(b *testing.B) {
	space := line(64, 1)
	s := must(parametric.Collocate(b.Context(), cosines, space, must(must(parametric.NewWeights(decay)).Set(1./64)), parametric.Options{}))
	u, y := make([]float64, space.Len()), slices.Repeat([]float64{0.3}, 200)
	for b.Loop() {
		must(s.Eval(u, y))
	}
}
