package simd

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestVectorKernels(t *testing.T) {
	eachLevel(t, func(t *testing.T, rng *rand.Rand) {
		for n := range 100 {
			x, y := unaligned(rng, n), unaligned(rng, n+1)
			want, sum := slices.Clone(y), 0.0
			for i, v := range x {
				sum += v * y[i]
				want[i] += 0.3 * v
			}
			checkClose(t, "Dot", []float64{Dot(x, y[:n])}, []float64{sum}, 1e-13)
			Axpy(y[:n], 0.3, x)
			checkClose(t, "Axpy", y, want, 1e-15)
			scaleGo(want[:n], -0.7, x)
			Scale(y[:n], -0.7, x)
			checkClose(t, "Scale", y, want, 0)
		}
	})
}

func randomMatrix(rng *rand.Rand, rows, cols int, mayTranspose bool) Matrix {
	if mayTranspose && rng.IntN(2) == 0 {
		return randomMatrix(rng, cols, rows, false).T()
	}
	stride := cols + rng.IntN(3)
	return RowMajor(unaligned(rng, rows*stride), rows, cols, stride)
}

func (m Matrix) at(i, j int) *float64 { return &m.Data[i*m.RowStride+j*m.ColStride] }

func TestMul(t *testing.T) {
	eachLevel(t, func(t *testing.T, rng *rand.Rand) {
		shapes := [][3]int{{50, 300, 270}, {3, 4, 0}, {0, 3, 3}}
		for range 300 {
			shapes = append(shapes, [3]int{1 + rng.IntN(14), 1 + rng.IntN(70), 1 + rng.IntN(9)})
		}
		for trial, shape := range shapes {
			m, n, k := shape[0], shape[1], shape[2]
			a, b, c := randomMatrix(rng, m, k, true), randomMatrix(rng, k, n, true), randomMatrix(rng, m, n, false)
			want := RowMajor(slices.Clone(c.Data), m, n, c.RowStride)
			add := trial%3 == 2
			for i := range m {
				for j := range n {
					if !add {
						*want.at(i, j), *c.at(i, j) = 0, math.NaN()
					}
					for p := range k {
						*want.at(i, j) -= 0.5 * *a.at(i, p) * *b.at(p, j)
					}
				}
			}
			if add {
				MulAdd(c, -0.5, a, b)
			} else {
				Mul(c, -0.5, a, b)
			}
			checkClose(t, fmt.Sprint(shape), c.Data, want.Data, 1e-13)
		}
	})
}

func TestMulRowDoesNotDependOnItsNeighbours(t *testing.T) {
	eachLevel(t, func(t *testing.T, rng *rand.Rand) {
		a, b := randomMatrix(rng, 53, 301, false), randomMatrix(rng, 301, 45, false)
		all, one := randomMatrix(rng, 53, 45, false), randomMatrix(rng, 1, 45, false)
		Mul(all, 1, a, b)
		for i := range 53 {
			Mul(one, 1, a.Slice(i, 0, 1, 301), b)
			checkClose(t, "row", one.Data, all.Data[i*all.RowStride:][:45], 0)
		}
	})
}

func BenchmarkMul(b *testing.B) {
	for _, n := range []int{32, 128, 1024} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			rng := rand.New(rand.NewPCG(1, 2))
			x, y, z := RowMajor(unaligned(rng, n*n), n, n, n), RowMajor(unaligned(rng, n*n), n, n, n), RowMajor(unaligned(rng, n*n), n, n, n)
			for b.Loop() {
				Mul(z, 1, x, y)
			}
			b.ReportMetric(2*float64(n*n*n)*float64(b.N)/float64(b.Elapsed()), "GFLOP/s")
		})
	}
}
