package scatter_test

import (
	"testing"

	"github.com/chaoscale/chaoscale/fem/bem/curve"
	"github.com/chaoscale/chaoscale/fem/helmholtz/scatter"
)

// benchmarkSolve times the set-up and one solve, for a source within the obstacle.
func benchmarkSolve(b *testing.B, wave func([]float64) complex128, at []float64, build func() (*scatter.Obstacle, error)) {
	for b.Loop() {
		o := must(build())
		b.ReportMetric(extinction(b, o, len(at), wave, at), "error")
		b.ReportMetric(float64(len(o.Nodes())/len(at)), "nodes")
	}
}

// BenchmarkKite is 480 wavelengths high.
func BenchmarkKite(b *testing.B) {
	const k = 1000
	benchmarkSolve(b, source(k, 0.1, 0.2), []float64{3, 1}, func() (*scatter.Obstacle, error) {
		return scatter.FromCurves(b.Context(), k, []*curve.Closed{kite()}, scatter.Options{})
	})
}

// BenchmarkSphere is 4 wavelengths across.
func BenchmarkSphere(b *testing.B) {
	const k = 12.5
	vertices, triangles := cubeMesh(36, true)
	benchmarkSolve(b, source(k, 0.1, 0.2, 0), []float64{3, 1, 2}, func() (*scatter.Obstacle, error) {
		return scatter.FromTriangles(b.Context(), k, vertices, triangles, scatter.Options{Tolerance: 1e-3})
	})
}
