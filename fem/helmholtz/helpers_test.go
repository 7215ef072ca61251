package helmholtz_test

import (
	"context"
	"math"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/fem/internal/meshtest"
	"github.com/chaoscale/chaoscale/fem/mesh"
)

var ctx = context.Background()

func must[T any](v T, err error) T { return meshtest.Must(v, err) }

// A method takes a basis, which finite elements replace by a like degree.
type method struct {
	name    string
	trefftz bool
	build   func(*mesh.Mesh, helmholtz.Basis, helmholtz.Problem, helmholtz.WaveOptions) (*helmholtz.System, error)
}

func dg(name string, fluxes helmholtz.Fluxes) method {
	return method{name, true, func(m *mesh.Mesh, b helmholtz.Basis, p helmholtz.Problem, o helmholtz.WaveOptions) (*helmholtz.System, error) {
		return helmholtz.NewDG(ctx, m, b, fluxes, p, o)
	}}
}

var (
	elements = method{"elements", false, func(m *mesh.Mesh, _ helmholtz.Basis, p helmholtz.Problem, o helmholtz.WaveOptions) (*helmholtz.System, error) {
		return helmholtz.NewFEM(ctx, must(fem.NewSpace(m, 6)), p, o.Options)
	}}
	partition = method{"partition of unity", false, func(m *mesh.Mesh, b helmholtz.Basis, p helmholtz.Problem, o helmholtz.WaveOptions) (*helmholtz.System, error) {
		return helmholtz.NewPartitionOfUnity(ctx, m, b, p, o)
	}}
	leastSquares = method{"least squares", true, func(m *mesh.Mesh, b helmholtz.Basis, p helmholtz.Problem, o helmholtz.WaveOptions) (*helmholtz.System, error) {
		return helmholtz.NewLeastSquares(ctx, m, b, p, o)
	}}
	ultraWeak = dg("ultra weak", nil)
	methods   = []method{elements, partition, leastSquares, ultraWeak}
)

func (m method) solve(on *mesh.Mesh, b helmholtz.Basis, p helmholtz.Problem) *helmholtz.Solution {
	return must(must(m.build(on, b, p, helmholtz.WaveOptions{})).Solve(ctx))
}

func square(n int) *mesh.Mesh { return meshtest.Unit(mesh.Triangle, n) }

func wave(k, angle float64) helmholtz.Field {
	return helmholtz.PlaneWave(fem.Vec{k * math.Cos(angle), k * math.Sin(angle)})
}

// open is the problem with the impedance data of a field.
func open(k float64, exact helmholtz.Field) helmholtz.Problem {
	return helmholtz.Problem{Wavenumber: k, Conditions: []helmholtz.Condition{helmholtz.Impedance(mesh.All, nil).From(exact)}}
}

// mixed has all three kinds of condition, on overlapping parts.
func mixed(k float64, exact helmholtz.Field) helmholtz.Problem {
	p := open(k, exact)
	p.Conditions = append(p.Conditions, helmholtz.Dirichlet("left", nil).From(exact), helmholtz.Neumann("top", nil).From(exact))
	return p
}

func l2(u *helmholtz.Solution, exact helmholtz.Field) float64 {
	e, _, err := u.Errors(exact)
	return must(e, err)
}

func below(t *testing.T, what string, got, bound float64) {
	t.Helper()
	if t.Logf("%s: %.3g", what, got); !(got <= bound) {
		t.Errorf("%s is %.3g, want at most %.3g", what, got, bound)
	}
}

func slow(t *testing.T) {
	if testing.Short() {
		t.Skip("left out of the quick tests")
	}
}
