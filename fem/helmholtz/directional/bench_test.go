package directional

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

// benchmarkSum times a plan with one product at the tolerance 1e-4. It reports the product
// alone, the gain of the two together on the direct sum, and the error.
func benchmarkSum(b *testing.B, dim, n int, wavelengths float64, shape func(float64, *rand.Rand) point) {
	b.Run(fmt.Sprintf("points=%d", n), func(b *testing.B) {
		p := Problem{Dim: dim, Wavenumber: math.Pi * wavelengths, Sources: cloud(dim, n, shape)}
		var s *Sum
		var u, f []complex128
		for b.Loop() {
			s, u, f = product(b, p, Options{Tolerance: 1e-4})
		}
		best := math.Inf(1)
		for range 3 {
			start := time.Now()
			s.Apply(u, f)
			best = min(best, time.Since(start).Seconds())
		}
		b.ReportMetric(best, "s/product")

		few, values := sample(p, u, 400)
		direct := must(NewDirect(few, 0))
		start := time.Now()
		direct.Apply(values, f)
		whole := time.Since(start).Seconds() * float64(n) / float64(len(values))
		b.ReportMetric(whole*float64(b.N)/b.Elapsed().Seconds(), "times-direct")
		b.ReportMetric(sumError(p, u, f), "error")
	})
}

// BenchmarkCurve has 15 points to the wavelength. Four times the points should cost under
// 6 times as much, and 10⁵ should beat the direct sum 20 times.
func BenchmarkCurve(b *testing.B) {
	benchmarkSum(b, 2, 25_000, 512, circle)
	benchmarkSum(b, 2, 100_000, 2048, circle)
	benchmarkSum(b, 2, 400_000, 8192, circle)
}

// BenchmarkSurface has 7 points to the wavelength.
func BenchmarkSurface(b *testing.B) {
	benchmarkSum(b, 3, 40_000, 16, sphere)
	benchmarkSum(b, 3, 160_000, 32, sphere)
}
