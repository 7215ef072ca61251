package lowrank_test

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

var updateCorrelation = flag.Bool("update", false, "write the correlation in testdata again")

func ExampleCorrelation() {
	// The vector (y, 1) at the first time becomes (0, 2y) at the second.
	c, err := lowrank.NewCorrelation(2, 2, 2)
	if err != nil {
		log.Fatal(err)
	}
	for _, y := range []float64{1, 2, 3} {
		if err := c.Add(context.Background(), [][][]float64{{{y, 1}, {0, 2 * y}}}, nil); err != nil {
			log.Fatal(err)
		}
	}
	column := make([]float64, 2)
	c.Operator(0, 1).Apply(column, []float64{0, 1})
	fmt.Printf("%.3f\n", column)
	// Output: [9.333 4.000]
}

// trajectories returns samples whose vectors at time i have the given rank, with parts
// that shrink by the decay. Rank −1 makes them all equal.
func trajectories(count, n int, ranks []int, decay float64) [][][]float64 {
	rng := rand.New(rand.NewPCG(uint64(count), uint64(n)))
	samples := make([][][]float64, count)
	for s := range samples {
		y := make([]float64, slices.Max(ranks)+1)
		for k := range y {
			y[k] = rng.NormFloat64() * math.Pow(decay, float64(k))
		}
		for i, rank := range ranks {
			u := make([]float64, n)
			for j := range u {
				if rank < 0 {
					u[j] = float64(j + 1)
				}
				for k := range rank {
					u[j] += y[k] * math.Sin(float64((j+1)*(k+1)*(j+k+i+1)))
				}
			}
			samples[s] = append(samples[s], u)
		}
	}
	return samples
}

func streamed(t testing.TB, samples [][][]float64, weights []float64, rank, group int) *lowrank.Correlation {
	t.Helper()
	c, err := lowrank.NewCorrelation(len(samples[0]), len(samples[0][0]), rank)
	for s := 0; s < len(samples) && err == nil; s += group {
		end, w := min(s+group, len(samples)), weights
		if w != nil {
			w = w[s:end]
		}
		err = c.Add(context.Background(), samples[s:end], w)
	}
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func isIdentity(a *mat.Dense, tolerance float64) bool {
	n, _ := a.Dims()
	return n == 0 || mat.EqualApprox(a, mat.NewDiagDense(n, slices.Repeat([]float64{1}, n)), tolerance)
}

func TestCorrelationIsExactWithinItsRank(t *testing.T) {
	for _, test := range []struct {
		n, rank, group int
		weighted       bool
	}{{20, 7, 1, false}, {20, 9, 16, true}, {5, 99, 3, true}, {1, 1, 4, false}} {
		samples := trajectories(70, test.n, []int{-1, 7, 0, 3}, 0.1)
		weights, total := slices.Repeat([]float64{1}, len(samples)), 0.0
		for s := range weights {
			if test.weighted {
				weights[s] = float64(s % 5)
			}
			total += weights[s]
		}
		c := streamed(t, samples, weights, test.rank, test.group)
		for i := range 4 {
			if !isIdentity(c.Components(i, i), 1e-12) {
				t.Errorf("%v: L(%d, %[2]d) is not I/N", test, i)
			}
			for j := range 4 {
				want := mat.NewDense(test.n, test.n, nil)
				for s, u := range samples {
					want.RankOne(want, weights[s]/total, mat.NewVecDense(test.n, u[i]), mat.NewVecDense(test.n, u[j]))
				}
				got, err := c.Block(i, j)
				if err != nil || !mat.EqualApprox(got, want, 1e-10) {
					t.Fatalf("%v: block (%d, %d) is wrong: %v", test, i, j, err)
				}
				x, product := mat.NewVecDense(test.n, samples[0][1]), mat.NewVecDense(test.n, nil)
				c.Operator(i, j).Apply(product.RawVector().Data, samples[0][1])
				var exact mat.VecDense
				if exact.MulVec(want, x); !mat.EqualApprox(product, &exact, 1e-10) {
					t.Errorf("%v: operator (%d, %d) is wrong", test, i, j)
				}
			}
		}
	}
}

func TestOnlineSVDKnowsItsError(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	const n, rank = 30, 6
	samples := trajectories(300, n, []int{20}, 0.6)
	for _, unit := range []float64{1, 1e-170, 1e170} {
		s, _ := lowrank.NewOnlineSVD(n, rank)
		w := mat.NewDense(n, len(samples), nil)
		for k, u := range samples {
			w.SetCol(k, u[0])
			var scaled mat.VecDense
			scaled.ScaleVec(unit, w.ColView(k))
			if err := s.Add(t.Context(), scaled.RawVector().Data); err != nil {
				t.Fatal(err)
			}
		}
		var batch mat.SVD
		batch.Factorize(w, mat.SVDNone)
		kept, best, total := 0.0, 0.0, math.Pow(mat.Norm(w, 2), 2)
		for k, v := range s.Values() {
			ours, exact := v/unit, batch.Values(nil)[k]
			kept, best = kept+ours*ours, best+exact*exact
		}
		if want := math.Sqrt(1 - kept/total); !(math.Abs(s.Error()-want) <= 1e-10 && kept <= best && want <= 1.1*math.Sqrt(1-best/total)) {
			t.Errorf("unit %g: error %g, want %g; the best is %g", unit, s.Error(), want, math.Sqrt(1-best/total))
		}
		var gram, rest mat.Dense
		if gram.Mul(s.Basis().T(), s.Basis()); !isIdentity(&gram, 1e-13) {
			t.Errorf("unit %g: the basis is not orthonormal", unit)
		}
		rest.Product(s.Basis(), s.Basis().T(), w.ColView(0))
		rest.Sub(&rest, w.ColView(0))
		if want := mat.Norm(&rest, 2) / mat.Norm(w.ColView(0), 2); !(math.Abs(s.Residual(samples[0][0])-want) <= 1e-12) {
			t.Errorf("unit %g: residual %g, want %g", unit, s.Residual(samples[0][0]), want)
		}
	}
}

func fileOf(t *testing.T, c *lowrank.Correlation) []byte {
	t.Helper()
	var file bytes.Buffer
	if err := c.Write(&file); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func TestCorrelationResumesFromAFile(t *testing.T) {
	samples := trajectories(24, 6, []int{5, 0, -1, 4}, 0.5)
	whole, half := streamed(t, samples, nil, 3, 12), streamed(t, samples[:12], nil, 3, 12)
	const golden = "testdata/correlation.npz"
	if *updateCorrelation {
		if err := half.Save(golden); err != nil {
			t.Fatal(err)
		}
	}
	old, errOld := lowrank.LoadCorrelation(golden)
	file := fileOf(t, half)
	resumed, err := lowrank.ReadCorrelation(bytes.NewReader(file))
	if err := errors.Join(err, errOld); err != nil {
		t.Fatal(err)
	}
	if !mat.EqualApprox(old.Components(0, 3), half.Components(0, 3), 1e-10) {
		t.Error("the golden file holds another correlation")
	}
	resumed.Workers = 3
	if err := resumed.Add(t.Context(), samples[12:], nil); err != nil || !bytes.Equal(fileOf(t, resumed), fileOf(t, whole)) {
		t.Errorf("the resumed correlation differs: %v", err)
	}
	if len(file) != len(fileOf(t, whole)) {
		t.Error("the state grows with the samples")
	}
	if _, err := lowrank.ReadCorrelation(bytes.NewReader(file[:len(file)/2])); err == nil {
		t.Error("half a file is read")
	}
	empty, _ := lowrank.NewCorrelation(2, 3, 1)
	if _, err := lowrank.ReadCorrelation(bytes.NewReader(fileOf(t, empty))); err != nil {
		t.Error(err)
	}
}

func TestCorrelationRefusesBadInput(t *testing.T) {
	for _, sizes := range [][3]int{{0, 1, 1}, {1, -1, 1}, {1, 1, 0}, {math.MaxInt, 1, 1}, {1, math.MaxInt, math.MaxInt}} {
		if _, err := lowrank.NewCorrelation(sizes[0], sizes[1], sizes[2]); err == nil {
			t.Errorf("sizes %v are accepted", sizes)
		}
	}
	samples := trajectories(3, 4, []int{2, 2}, 1)
	c := streamed(t, samples, nil, 2, 3)
	before := fileOf(t, c)
	if c.Add(t.Context(), samples, []float64{1, -1, 1}) == nil {
		t.Error("a negative weight is accepted")
	}
	samples[2][1][3] = math.NaN()
	if e, ok := errors.AsType[*linalg.NonFiniteError](c.Add(t.Context(), samples, nil)); !ok || e.Row != 3 || e.Col != 2 {
		t.Errorf("a NaN gives %v", e)
	}
	if !bytes.Equal(before, fileOf(t, c)) {
		t.Error("a failure changes the correlation")
	}
}

// The live memory is the same for any number of samples, and far below that of the
// space-time matrix.
func BenchmarkCorrelation(b *testing.B) {
	const times, n, rank, group = 10, 1736, 50, 32
	live := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc) / 1e6
	}
	samples := trajectories(group, n, slices.Repeat([]int{1}, times), 1)
	for _, count := range []int{128, 512, 2048} {
		b.Run(fmt.Sprint("samples=", count), func(b *testing.B) {
			before, rng := live(), rand.New(rand.NewPCG(1, 2))
			var c *lowrank.Correlation
			for b.Loop() {
				c, _ = lowrank.NewCorrelation(times, n, rank)
				for range count / group {
					for _, u := range slices.Concat(samples...) {
						for j := range u {
							u[j] = (rng.Float64() - 0.5) / float64(1+j*j)
						}
					}
					if err := c.Add(b.Context(), samples, nil); err != nil {
						b.Fatal(err)
					}
				}
			}
			b.ReportMetric(live()-before, "live-MB")
			b.ReportMetric(8*times*n*times*n/1e6, "full-matrix-MB")
			runtime.KeepAlive(c)
		})
	}
}
