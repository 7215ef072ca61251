package sampled_test

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem/sampled"
)

var (
	ctx  = context.Background()
	wave = chain{patches: 6, cells: 4, theta: 0.1}
	ones = sampled.Data{Boundary: fem.Constant(1)}
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func failure[T any](_ T, err error) error { return err }

func below(t *testing.T, what string, got, bound float64) {
	t.Helper()
	if !(got <= bound) {
		t.Errorf("%s is %g, want at most %g", what, got, bound)
	}
}

// A product is a local solver that multiplies by a matrix, and records its data.
type product struct {
	g    *mat.Dense
	seen [][]float64
}

func (p *product) Dims() (values, data int) { return p.g.Dims() }

func (p *product) Solve(_ context.Context, dst, data [][]float64) error {
	for i, x := range data {
		mat.NewVecDense(len(dst[i]), dst[i]).MulVec(p.g, mat.NewVecDense(len(x), x))
		p.seen = append(p.seen, slices.Clone(x))
	}
	return nil
}

// withValues returns a 30 × 12 product with the given singular values, and its left vectors.
func withValues(seed uint64, values ...float64) (*product, mat.Matrix) {
	rng := rand.New(rand.NewPCG(seed, 0))
	orthogonal := func(n int) mat.Matrix {
		a := mat.NewDense(n, n, nil)
		a.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, a)
		var qr mat.QR
		qr.Factorize(a)
		qr.QTo(a)
		return a.Slice(0, n, 0, len(values))
	}
	u, p := orthogonal(30), &product{g: new(mat.Dense)}
	p.g.Product(u, mat.NewDiagDense(len(values), values), orthogonal(12).T())
	return p, u
}

func TestBasisIsGreenTimesGaussian(t *testing.T) {
	local, _ := withValues(1, 8, 7, 6, 5, 4, 3, 2, 1)
	basis := must(sampled.NewBasis(ctx, local, 3, sampled.Options{Samples: 5, Seed: 9}))
	if len(local.seen) != 5 || len(basis.Values) != 5 {
		t.Fatalf("%d solves gave %d functions, want 5", len(local.seen), len(basis.Values))
	}
	var sketch, projected, gram mat.Dense
	sketch.Mul(local.g, mat.NewDense(5, 12, slices.Concat(local.seen...)).T())
	projected.Product(basis.Functions, basis.Functions.T(), &sketch)
	gram.Mul(basis.Functions.T(), basis.Functions)
	if !mat.EqualApprox(&projected, &sketch, 1e-12) || !mat.EqualApprox(&gram, mat.NewDiagDense(5, slices.Repeat([]float64{1}, 5)), 1e-13) {
		t.Error("the basis is not an orthonormal one of GΩ")
	}

	local.seen = nil
	for patch := range 100 {
		must(sampled.NewBasis(ctx, local, patch, sampled.Options{Samples: 4, Seed: uint64(patch % 2)}))
	}
	data := slices.Sorted(slices.Values(slices.Concat(local.seen...)))
	n := float64(len(data))
	for i, x := range data { // Kolmogorov and Smirnov's test at the level 0.001
		below(t, "the distance from the normal law", math.Abs(float64(i)/n-math.Erfc(-x/math.Sqrt2)/2), 1.95/math.Sqrt(n))
	}
	if len(slices.Compact(data)) != 4800 {
		t.Error("patches share their random data")
	}
}

func TestRankAndErrors(t *testing.T) {
	values := []float64{4, 2, 1e-1, 1e-3, 1e-6}
	for seed := range uint64(4) {
		local, left := withValues(seed, values...)
		g := must(sampled.NewGreen(ctx, local))
		if !floats.EqualApprox(g.Values(), values, 1e-13) || g.Rank(0.05) != 3 || g.Rank(5) != 0 || g.Rank(0) != 5 || g.Width(5) != 0 || !mat.Equal(g.Matrix(), local.g) {
			t.Fatalf("the values are %g", g.Values())
		}
		for k := 1; k <= 7; k++ {
			basis := must(sampled.NewBasis(ctx, local, 0, sampled.Options{Samples: k, Seed: seed}))
			e := must(g.RangeError(ctx, basis.Functions))
			if below(t, "the best error", g.Width(k)/4, e+1e-14); k >= 5 {
				below(t, "the error at full rank", e, 1e-12)
			}
			if basis.Dropped != max(k-5, 0) {
				t.Errorf("%d of %d samples were dropped", basis.Dropped, k)
			}
		}
		// The span of u₁ and 3u₂ + 4u₃, given with a column too many.
		var basis mat.Dense
		basis.Mul(left, mat.NewDense(5, 3, []float64{2, 0, 1, 0, 3, 3, 0, 4, 4, 0, 0, 0, 0, 0, 0}))
		each, joint, err := g.ModeErrors(ctx, &basis, 3)
		if err != nil || !floats.EqualApprox(append(each, joint), []float64{0, 0.8, 0.6, 1}, 1e-12) {
			t.Errorf("the mode errors are %g and %g: %v", each, joint, err)
		}
		below(t, "the fault of the range error", math.Abs(must(g.RangeError(ctx, &basis))-math.Hypot(2*0.8, 0.1*0.6)/4), 1e-12)
	}
	local, _ := withValues(0, values...)
	if n := len(must(sampled.NewBasis(ctx, local, 0, sampled.Options{Tolerance: 1e-2, Full: true})).Values); n != 3 {
		t.Errorf("a tolerance leaves %d functions, want 3", n)
	}
}

// An altered is a chain with other local solvers or traces.
type altered struct {
	chain
	local func(patch int, l segment) sampled.Local
	trace func(patch int, t *sampled.Trace)
}

func (a altered) Local(ctx context.Context, patch int, buffered bool) (sampled.Local, error) {
	l, err := a.chain.Local(ctx, patch, buffered)
	if a.local != nil {
		l = a.local(patch, l.(segment))
	}
	return l, err
}

func (a altered) Trace(patch int) (sampled.Trace, error) {
	t, err := a.chain.Trace(patch)
	if a.trace != nil {
		a.trace(patch, &t)
	}
	return t, err
}

func solve(p sampled.Problem, opts sampled.Options, data sampled.Data) (*sampled.Solution, error) {
	space, err := sampled.NewSpace(ctx, p, opts)
	if err != nil {
		return nil, err
	}
	solver, err := space.NewSolver(ctx, sampled.SolverOptions{})
	if err != nil {
		return nil, err
	}
	return solver.Solve(ctx, data)
}

// One sample is too few, so the fit is compared with a dense one.
func TestFitAndResidual(t *testing.T) {
	var made atomic.Int32
	counted := altered{chain: wave, local: func(_ int, l segment) sampled.Local { made.Add(1); return l }}
	space := must(sampled.NewSpace(ctx, counted, sampled.Options{Samples: 1}))
	whole, target, column := mat.NewDense(12, space.Len(), nil), mat.NewVecDense(12, nil), 0
	target.SetVec(0, 1)
	target.SetVec(11, 1)
	for patch := range 6 {
		var block mat.Dense
		trace := must(wave.Trace(patch))
		block.Mul(trace.Matrix, space.Basis(patch).Functions)
		for i, c := range trace.Conditions {
			copy(whole.RawRowView(c)[column:], block.RawRowView(i))
		}
		column += len(space.Basis(patch).Values)
	}
	for _, exact := range []bool{false, true} {
		weighted, right := mat.DenseCopyOf(whole), mat.VecDenseCopyOf(target)
		for _, c := range []int{0, 11} {
			if exact { // constraints are the limit of large weights
				floats.Scale(1e5, weighted.RawRowView(c))
				right.SetVec(c, 1e5)
			}
		}
		var want, rest mat.VecDense
		if err := want.SolveVec(weighted, right); err != nil {
			t.Fatal(err)
		}
		rest.MulVec(whole, &want)
		rest.SubVec(&rest, target)
		u := must(must(space.NewSolver(ctx, sampled.SolverOptions{ExactBoundary: exact})).Solve(ctx, ones))
		got := append(slices.Concat(u.Coefficients...), u.Residual, u.BoundaryResidual)
		expected := append(slices.Clone(want.RawVector().Data), rest.Norm(2)/math.Sqrt2, math.Hypot(rest.AtVec(0), rest.AtVec(11))/math.Sqrt2)
		if !floats.EqualApprox(got, expected, 1e-8) || u.Residual < 1e-3 {
			t.Errorf("exact = %t: got %g, want %g", exact, got, expected)
		}
	}
	if made.Load() != 6 {
		t.Errorf("%d local solvers were made for 6 patches", made.Load())
	}
}

func TestConstraintsMayLeaveNoUnknown(t *testing.T) {
	space := must(sampled.NewSpace(ctx, chain{1, 4, 0.5}, sampled.Options{}))
	solver := must(space.NewSolver(ctx, sampled.SolverOptions{ExactBoundary: true}))
	below(t, "the error", math.Abs(must(solver.Solve(ctx, ones)).On(0)[2]-1/math.Cos(1)), 1e-14)
	if u := must(solver.Solve(ctx, sampled.Data{})); u.Residual != 0 || u.On(0)[2] != 0 {
		t.Errorf("zero data give %g with the residual %g", u.On(0), u.Residual)
	}
}

// A shifted is a local solver that is not linear.
type shifted struct{ segment }

func (s shifted) Solve(ctx context.Context, dst, data [][]float64) error {
	err := s.segment.Solve(ctx, dst, data)
	dst[0][1]++
	return err
}

// A surplus has one more condition, with no terms and the value of the right end.
type surplus struct{ chain }

func (s surplus) Dims() (patches, conditions int) { return s.patches, 2*s.patches + 1 }

func TestFaultsAreNamed(t *testing.T) {
	trace := func(edit func(t *sampled.Trace)) error {
		return failure(solve(altered{chain: wave, trace: func(patch int, t *sampled.Trace) {
			if patch == 2 {
				edit(t)
			}
		}}, sampled.Options{}, ones))
	}
	stopped, stop := context.WithCancel(ctx)
	stop()
	blind := trace(func(t *sampled.Trace) { t.Matrix = linalg.NewCSR(t.Matrix.Pattern(), nil) })
	if e, ok := errors.AsType[*sampled.UndeterminedError](blind); !ok || e.Patch != 2 {
		t.Errorf("a trace of zeros gives %v", blind)
	}
	green := must(sampled.NewGreen(ctx, segment{wave, 0}))
	_, _, modes := green.ModeErrors(ctx, green.Matrix(), 3)
	for want, err := range map[string]error{
		"problem is nil":               failure(sampled.NewSpace(ctx, nil, sampled.Options{})),
		"0 patches":                    failure(sampled.NewSpace(ctx, chain{}, sampled.Options{})),
		"limit":                        failure(sampled.NewSpace(ctx, chain{1 << 30, 1, 1}, sampled.Options{})),
		"-1 samples":                   failure(sampled.NewSpace(ctx, wave, sampled.Options{Samples: -1})),
		"tolerance of NaN":             failure(sampled.NewSpace(ctx, wave, sampled.Options{Tolerance: math.NaN()})),
		"canceled":                     failure(sampled.NewSpace(stopped, wave, sampled.Options{})),
		"local solutions":              failure(sampled.NewSpace(ctx, chain{2, 2, 0}, sampled.Options{})),
		"solver is nil":                failure(sampled.NewGreen(ctx, nil)),
		"3 modes":                      modes,
		"no method Particular":         failure(solve(wave, sampled.Options{}, sampled.Data{Source: fem.Constant(1)})),
		"NaN":                          failure(solve(wave, sampled.Options{}, sampled.Data{Boundary: fem.Constant(math.NaN())})),
		"patch 2: the trace has no":    trace(func(t *sampled.Trace) { t.Matrix = nil }),
		"patch 2: the trace is 4 × 5":  trace(func(t *sampled.Trace) { t.Conditions = nil }),
		"patch 2: there is no conditi": trace(func(t *sampled.Trace) { t.Conditions[0] = 12 }),
		"condition 3 has 2 terms":      trace(func(t *sampled.Trace) { t.Boundary = 1 }),
		"not linear":                   sampled.Check(ctx, altered{chain: wave, local: func(_ int, l segment) sampled.Local { return shifted{l} }}, ones),
		"outside the basis": sampled.Check(ctx, altered{chain: wave, local: func(_ int, l segment) sampled.Local {
			l.theta += 0.01 * float64(l.buffer)
			return l
		}}, ones),
		"contradict": sampled.Check(ctx, surplus{wave}, ones),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

var update = flag.Bool("update", false, "rewrite the file in testdata")

func TestSaveAndLoad(t *testing.T) {
	space := must(sampled.NewSpace(ctx, wave, sampled.Options{Samples: 1, Seed: math.MaxUint64}))
	path, golden := filepath.Join(t.TempDir(), "space.npz"), filepath.Join("testdata", "space.npz")
	if *update {
		path = golden
	}
	var file bytes.Buffer
	if err := errors.Join(space.Save(path), space.Write(&file)); err != nil {
		t.Fatal(err)
	}
	loaded := must(sampled.Load(ctx, path, wave))
	for patch := range wave.patches {
		if a, b := loaded.Basis(patch), space.Basis(patch); !mat.Equal(a.Functions, b.Functions) || !slices.Equal(a.Values, b.Values) {
			t.Errorf("patch %d differs", patch)
		}
	}
	if n := must(sampled.Load(ctx, golden, wave)).Len(); n != space.Len() { // Load has checked its functions
		t.Errorf("the file in testdata has %d functions, want %d", n, space.Len())
	}
	for want, err := range map[string]error{
		"does not match": failure(sampled.Read(ctx, bytes.NewReader(file.Bytes()), chain{6, 4, 0.1001})),
		"length 6":       failure(sampled.Read(ctx, bytes.NewReader(file.Bytes()), chain{6, 5, 0.1})),
		"has 6 patches":  failure(sampled.Read(ctx, bytes.NewReader(file.Bytes()), chain{5, 4, 0.1})),
		"sampled:":       failure(sampled.Read(ctx, bytes.NewReader(file.Bytes()[:200]), wave)),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
