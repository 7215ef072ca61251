package helmholtz_test

import (
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/helmholtz"
)

// BenchmarkMethods assembles and solves 10 wavelengths across.
func BenchmarkMethods(b *testing.B) {
	const k = 60
	p, m := open(k, wave(k, 1)), square(12)
	for _, method := range methods {
		b.Run(method.name, func(b *testing.B) {
			for b.Loop() {
				method.solve(m, helmholtz.PlaneWaves(13), p)
			}
		})
	}
}

func BenchmarkResolved(b *testing.B) {
	const k = 40
	m := square(1)
	for b.Loop() {
		space := must(must(helmholtz.Resolve(k, 1)).Space(m, m.Corners(0.5)))
		must(must(helmholtz.NewFEM(ctx, space, open(k, helmholtz.PlaneWave(fem.Vec{k})), helmholtz.Options{})).Solve(ctx))
	}
}
