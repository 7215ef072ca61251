package dynamic_test

import (
	"bytes"
	"math"
	"path/filepath"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/kl/dynamic"
	"github.com/chaoscale/chaoscale/quadrature"
)

// graded is 2e₀ + ξ₀·e₁ + 1e-5·ξ₁·e₂ + 1e-10·ξ₂·e₃, with a weight of 4 at node 1.
func graded(t *testing.T, rule quadrature.Rule) (*dynamic.Model, *dynamic.Solution) {
	model := must(dynamic.NewModel(dynamic.Equation{Weights: []float64{1, 4, 1, 1}, Rule: rule}))
	return model, must(model.Compress(t.Context(), must(model.Samples(0, func(dst, xi []float64) {
		copy(dst, []float64{2, xi[0], 1e-5 * xi[1], 1e-10 * xi[2]})
	})), 0.25))
}

func TestDecompositionWithWeightsOfEitherSign(t *testing.T) {
	third := math.Sqrt(1.0 / 3)
	for _, rule := range []quadrature.Rule{tensor(3, 2), sparse(3, 1), sparse(4, 2)} {
		_, s := graded(t, rule)
		relative := func(got, want []float64) float64 {
			return floats.Distance(floats.DivTo(make([]float64, len(got)), got, want), floats.DivTo(want, want, want), 2)
		}
		below(t, "error of the values", relative(s.Values(), []float64{2, 2 * third, 1e-5 * third, 1e-10 * third}), 1e-5)
		below(t, "error of the fluctuation", relative(must(s.Fluctuation()).Values(), []float64{2 * third, 1e-5 * third, 1e-10 * third}), 1e-5)
		below(t, "error of the mean", floats.Distance(s.Mean(), []float64{2, 0, 0, 0}, 2), 1e-14)
		below(t, "error of the variance", relative(s.Variance()[1:], []float64{1.0 / 3, 1e-10 / 3, 1e-20 / 3}), 1e-5)
		below(t, "error of the truncation", math.Abs(must(s.Truncate(2).Distance(field(s)))/(1e-5*third)-1), 1e-9)
		sample, xi := make([]float64, 4), rule.Node(2)
		s.Sample(sample, 2)
		below(t, "error of a sample", floats.Distance(sample, []float64{2, xi[0], 1e-5 * xi[1], 1e-10 * xi[2]}, 2), 1e-14)
	}
}

// The grid of level 1 in 4 variables has the weight −3 at its centre.
func TestUnresolvedModeHasANegativeValue(t *testing.T) {
	model := must(dynamic.NewModel(dynamic.Equation{Weights: []float64{1}, Rule: sparse(4, 1)}))
	s := must(model.Compress(t.Context(), must(model.Samples(0, func(dst, xi []float64) {
		if floats.Norm(xi, 2) < 0.1 {
			dst[0] = 1
		}
	})), 0))
	below(t, "error of the value", math.Abs(s.Values()[0]+math.Sqrt(3)), 1e-14)
}

// Two Monte Carlo rules of one size differ in nothing but their samples.
func TestSolutionKnowsItsSamples(t *testing.T) {
	rule := tensor(3, 2)
	_, s := graded(t, rule)
	var file bytes.Buffer
	check(s.Write(&file))
	rule.Nodes[5] += 0.1
	other, _ := graded(t, rule)
	for _, s := range []*dynamic.Solution{s.Truncate(2), must(s.Fluctuation()), must(dynamic.Read(&file))} {
		if _, _, err := other.Integrate(t.Context(), s, 1, 1, dynamic.Options{}); err == nil {
			t.Error("a solution is continued on other samples")
		}
	}
}

func TestSaveAndLoad(t *testing.T) {
	model, s := graded(t, sparse(3, 1))
	path := filepath.Join(t.TempDir(), "solution.npz")
	check(s.Save(path))
	for _, path := range []string{path, "testdata/solution-v1.npz"} {
		loaded := must(dynamic.Load(path))
		later, _, err := model.Integrate(t.Context(), loaded, 1, 1, dynamic.Options{Tolerance: 1e-12})
		if err != nil || loaded.Time() != 0.25 || !floats.EqualApprox(loaded.Values(), s.Values(), 1e-14) || !mat.EqualApprox(field(later), field(s), 1e-14) {
			t.Errorf("%s comes back changed, with error %v", path, err)
		}
	}
	var file bytes.Buffer
	check(s.Truncate(0).Write(&file))
	if _, err := dynamic.Read(bytes.NewReader(file.Bytes()[:file.Len()/2])); err == nil {
		t.Error("half a file is accepted")
	}
	if zero := must(dynamic.Read(&file)); zero.Rank() != 0 || floats.Norm(zero.Variance(), 1) != 0 || must(zero.Fluctuation()).Rank() != 0 {
		t.Errorf("the zero field comes back with rank %d", zero.Rank())
	}
}
