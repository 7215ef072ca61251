package inverse_test

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"path/filepath"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/kl/inverse"
)

var update = flag.Bool("update", false, "rewrite the golden file")

// Each quantity is a linear function of u, or a product of two, so its mean is known.
func TestChainsMatchTheGaussianPosterior(t *testing.T) {
	g := newGaussian(3, 3, 0.7, 0)
	center, b := make([]float64, 5), mat.NewDense(5, 3, nil)
	g.Prior.Apply(center, g.mean)
	origin := make([]float64, 5)
	g.Prior.Apply(origin, make([]float64, 3))
	for k := range 3 {
		b.SetCol(k, floats.SubTo(make([]float64, 5), mode(g.Prior, k), origin))
	}
	var c mat.Dense
	c.Product(b, &g.covariance, b.T())
	want := []float64{0, 0, 0, c.At(0, 0), c.At(0, 1), c.At(1, 1), c.At(1, 2), c.At(2, 2)}
	quantity := inverse.NewModel(8, 5, func(_ context.Context, dst, u []float64) error {
		d := floats.SubTo(dst[:3], u[:3], center[:3])
		copy(dst[3:], []float64{d[0] * d[0], d[0] * d[1], d[1] * d[1], d[1] * d[2], d[2] * d[2]})
		return nil
	})
	// The coarse posteriors are visibly wrong, and the cheapest has one variable.
	biased, crude := newGaussian(3, 3, 0.9, 0.7).Problem, scalarProblem(func(u float64) (float64, error) { return u * u / 4, nil })
	for name, opts := range map[string]inverse.SampleOptions{
		"pCN":                {},
		"delayed acceptance": {Coarse: []inverse.Problem{biased}},
		"three levels":       {Coarse: []inverse.Problem{crude, biased}, Subchain: 2},
	} {
		if opts.Quantity, opts.Samples = quantity, 15_000; testing.Short() {
			opts.Samples = 500
		}
		chains := must(g.Sample(t.Context(), opts))
		for j, w := range want {
			near(t, fmt.Sprintf("%s: moment %d", name, j), chains.Mean[j], w, 4*chains.StdErr[j])
			if !testing.Short() {
				near(t, name+": R̂", chains.RHat[j], 1, 0.02)
				near(t, name+": the error beside the spread", chains.StdErr[j]/chains.StdDev[j], 0, 0.05)
			}
		}
		if name == "delayed acceptance" && chains.Evaluations[1] > chains.Evaluations[0]/2 {
			t.Errorf("the evaluations are %v", chains.Evaluations)
		}
	}
}

// Without data the chain is autoregressive, with the correlation ρ = √(1−β²).
func TestEffectiveSize(t *testing.T) {
	skipIfShort(t)
	free := scalarProblem(func(float64) (float64, error) { return 0, nil })
	for _, c := range []struct {
		beta float64
		thin int
	}{{1, 1}, {0.6, 1}, {0.6, 3}} {
		chains := must(free.Sample(t.Context(), inverse.SampleOptions{Beta: c.beta, Thin: c.thin, Samples: 5001}))
		rho := math.Pow(1-c.beta*c.beta, float64(c.thin)/2)
		near(t, "the effective share", chains.Effective[0]/20004/((1-rho)/(1+rho)), 1, 0.15)
		near(t, "the acceptance", chains.Acceptance[0], 1, 0)
	}
}

func TestStandardErrorsAreHonest(t *testing.T) {
	skipIfShort(t)
	p := scalarProblem(func(u float64) (float64, error) { return 12 * (u - 1) * (u - 1), nil }) // N(24/25, 1/25)
	var chain, weighted []float64
	for seed := range uint64(100) {
		c := must(p.Sample(t.Context(), inverse.SampleOptions{Samples: 500, Seed: seed}))
		w := must(p.Integrate(t.Context(), inverse.ImportanceOptions{Samples: 1000, Seed: seed}))
		chain, weighted = append(chain, (c.Mean[0]-0.96)/c.StdErr[0]), append(weighted, (w.Mean[0]-0.96)/w.StdErr[0])
	}
	near(t, "the spread of the chains' scores", stat.StdDev(chain, nil), 1, 0.25)
	near(t, "the spread of the weighted scores", stat.StdDev(weighted, nil), 1, 0.25)
}

func TestSeparatedChainsShow(t *testing.T) {
	wells := scalarProblem(func(u float64) (float64, error) { return 100 * (u*u - 1) * (u*u - 1), nil })
	c := must(wells.Sample(t.Context(), inverse.SampleOptions{Chains: 2, Samples: 500, Beta: 0.05, Start: [][]float64{{1}, {-1}}}))
	if !(c.RHat[0] > 5 && c.Effective[0] < 5) {
		t.Errorf("R̂ = %v and the effective size is %v", c.RHat[0], c.Effective[0])
	}
}

func TestInfinitePotentialTruncates(t *testing.T) {
	half := scalarProblem(func(u float64) (float64, error) {
		if u < 0 {
			return math.Inf(1), nil
		}
		return 0, nil
	})
	c, w := must(half.Sample(t.Context(), inverse.SampleOptions{Samples: 2000})), must(half.Integrate(t.Context(), inverse.ImportanceOptions{}))
	near(t, "the chains' mean", c.Mean[0], math.Sqrt(2/math.Pi), 4*c.StdErr[0])
	near(t, "log Z", w.LogZ, -math.Ln2, 4*w.LogZErr)
}

func TestIntegrateMatchesTheGaussianPosterior(t *testing.T) {
	skipIfShort(t)
	mild, sharp := newGaussian(3, 3, 1, 0), newGaussian(4, 6, 0.01, 0)
	for g, around := range map[*gaussian][]float64{mild: nil, sharp: sharp.mean} {
		r := must(g.Integrate(t.Context(), inverse.ImportanceOptions{Around: around, Samples: 4000}))
		near(t, "log Z", r.LogZ, g.logZ, 4*r.LogZErr)
		for k, mean := range g.mean {
			near(t, "a mean", r.Mean[k], mean, 4*r.StdErr[k])
			near(t, "a deviation", r.StdDev[k]/math.Sqrt(g.covariance.At(k, k)), 1, 4/math.Sqrt(2*r.Effective))
		}
	}
	if _, err := sharp.Integrate(t.Context(), inverse.ImportanceOptions{Samples: 1000}); !errors.As(err, new(*inverse.DegenerateError)) {
		t.Errorf("draws from the prior give %v", err)
	}
}

// Gaussians of one covariance C have d² = 1 − exp(−δᵀC⁻¹δ/8).
func TestHellinger(t *testing.T) {
	skipIfShort(t)
	p := newGaussian(3, 3, 1, 0)
	for _, shift := range []float64{0, 1e-4, 1} {
		q := newGaussian(3, 3, 1, shift)
		delta := mat.NewVecDense(3, floats.SubTo(make([]float64, 3), p.mean, q.mean))
		var scaled mat.VecDense
		must(0, scaled.SolveVec(&p.covariance, delta))
		want := math.Sqrt(-math.Expm1(-mat.Dot(delta, &scaled) / 8))
		got, stdErr, err := inverse.Hellinger(t.Context(), p.Problem, q.Problem, inverse.ImportanceOptions{Samples: 3000, Around: p.mean})
		if err != nil {
			t.Fatal(err)
		}
		near(t, "the distance", got, want, min(4*stdErr, 0.1*want))
	}
}

func TestResultsDoNotDependOnWorkers(t *testing.T) {
	g, done := newGaussian(3, 3, 1, 0), 0
	run := func(workers int) (*inverse.Chains, *inverse.Integrals) {
		opts := inverse.SampleOptions{Samples: 100, Workers: workers, Coarse: []inverse.Problem{newGaussian(3, 3, 1, 1).Problem}, Progress: func(d, _ int) { done = d }}
		return must(g.Sample(t.Context(), opts)), must(g.Integrate(t.Context(), inverse.ImportanceOptions{Samples: 500, Workers: workers, Around: g.mean}))
	}
	chains, integrals := run(1)
	if c, i := run(3); !reflect.DeepEqual(c, chains) || !reflect.DeepEqual(i, integrals) || done != 500 {
		t.Errorf("three workers give another result, or progress ends at %d", done)
	}
}

func TestSampleRefuses(t *testing.T) {
	g := newGaussian(3, 3, 1e-9, 0)
	for name, opts := range map[string]inverse.SampleOptions{
		"few samples":    {Samples: 3},
		"enormous":       {Samples: 1 << 30},
		"bad β":          {Beta: math.NaN()},
		"no way to tune": {BurnIn: -1},
		"short start":    {Start: [][]float64{{1}}},
		"wide coarse":    {Coarse: []inverse.Problem{newGaussian(3, 4, 1, 0).Problem}},
		"bad quantity":   {Quantity: inverse.NewModel(1, 1, nil)},
		"stuck":          {Start: [][]float64{g.mean}, Beta: 1, Samples: 20},
	} {
		if _, err := g.Sample(t.Context(), opts); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
	undefined := scalarProblem(func(u float64) (float64, error) { return math.Sqrt(u + 1), nil })
	if _, err := undefined.Sample(t.Context(), inverse.SampleOptions{}); !errors.Is(err, inverse.ErrUndefined) {
		t.Errorf("a NaN gives %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	if _, err := g.Sample(ctx, inverse.SampleOptions{Progress: func(int, int) { cancel() }}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelling gives %v", err)
	}
}

func TestSaveAndLoad(t *testing.T) {
	const golden = "testdata/chains.npz"
	c, path := must(newGaussian(2, 2, 2, 0).Sample(t.Context(), inverse.SampleOptions{Chains: 2, Samples: 16})), filepath.Join(t.TempDir(), "c.npz")
	if *update {
		path = golden
	}
	if err := c.Save(path); err != nil || !reflect.DeepEqual(must(inverse.Load(path)), c) {
		t.Errorf("the chains have changed (%v)", err)
	}
	if old := must(inverse.Load(golden)); len(old.Samples) != 2 || old.Evaluations[0] != 42 || !floats.Equal(old.Samples[1].RawRowView(15), old.Last[1]) {
		t.Errorf("the golden file holds %+v", old)
	}
	var file bytes.Buffer
	must(0, c.Write(&file))
	if _, err := inverse.Read(bytes.NewReader(file.Bytes()[:file.Len()-30])); err == nil {
		t.Error("a damaged file is read")
	}
}
