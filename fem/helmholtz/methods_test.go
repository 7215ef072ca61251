package helmholtz_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"runtime"
	"slices"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/fem/internal/meshtest"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
)

func TestEnergyLeavesThroughTheBoundary(t *testing.T) {
	const k = 7
	g := func(x []float64, n fem.Vec) complex128 { return complex(x[0]+n[1], x[1]*x[1]) }
	for _, m := range []method{elements, partition} {
		p := helmholtz.Problem{Wavenumber: k, Sign: helmholtz.Plus, Conditions: []helmholtz.Condition{helmholtz.Impedance(mesh.All, g)}}
		sides := must(m.solve(square(2), helmholtz.PlaneWaves(5), p).Integral(func(u helmholtz.Value, p *fem.Point) complex128 {
			return complex(k*real(u.U*cmplx.Conj(u.U)), imag(g(p.X, p.Normal)*cmplx.Conj(u.U)))
		}, fem.Over{Boundary: mesh.All}))
		below(t, m.name+": k‖u‖² against Im ∮gū", math.Abs(real(sides)/imag(sides)-1), 1e-10)
	}
}

func TestAWaveOfTheBasisIsExact(t *testing.T) {
	slow(t)
	exact := wave(20, -math.Pi/4)
	for _, m := range methods[1:] {
		p := open(20, exact)
		p.Sign = helmholtz.Plus
		u := m.solve(square(4), helmholtz.PlaneWaves(8), p)
		below(t, m.name, l2(u, exact), 1e-10)
		if m.trefftz {
			total, _, err := u.Indicator()
			below(t, m.name+": √J", must(total, err), 1e-10)
		}
	}
}

func TestEveryConditionAndSignOnAnAwkwardMesh(t *testing.T) {
	on, exact := meshtest.Shuffled(meshtest.Distorted(mesh.Triangle, 2)), wave(6, 2*math.Pi/5)
	for _, m := range append(methods[1:4:4], dg("many waves", helmholtz.ManyWaves), dg("small cells", helmholtz.SmallCells)) {
		for _, sign := range []helmholtz.Sign{helmholtz.Minus, helmholtz.Plus} {
			p := mixed(6, exact)
			p.Sign = sign
			u := m.solve(on, helmholtz.PlaneWaves(5), p)
			x := []float64{0.4, 0.6}
			got, want := must(u.At(x)), exact(x)
			below(t, m.name, cmplx.Abs(got.U-want.U)+cmplx.Abs(got.Grad[0]-want.Grad[0])+cmplx.Abs(got.Grad[1]-want.Grad[1]), 1e-10)
		}
	}
}

func TestSignsSendWavesOut(t *testing.T) {
	for sign, angle := range map[helmholtz.Sign]float64{helmholtz.Minus: 0, helmholtz.Plus: math.Pi} {
		p := helmholtz.Problem{Wavenumber: 3, Sign: sign, Conditions: []helmholtz.Condition{
			helmholtz.Dirichlet("left", func([]float64) complex128 { return 1 }), helmholtz.Impedance("right", nil),
		}}
		for _, m := range methods {
			below(t, m.name, l2(m.solve(square(1), helmholtz.PlaneWaves(4), p), wave(3, angle)), 1e-4)
		}
	}
}

func TestBesselWavesConvergeExponentially(t *testing.T) {
	slow(t)
	exact := wave(8, 1)
	for _, m := range methods[1:] {
		coarse := l2(m.solve(square(2), helmholtz.BesselWaves(3), mixed(8, exact)), exact)
		fine := l2(m.solve(square(2), helmholtz.BesselWaves(7), mixed(8, exact)), exact)
		below(t, m.name+", order 7", fine, min(1e-4, coarse/1000))
	}
}

func TestTrefftzOrderUnderRefinement(t *testing.T) {
	slow(t)
	exact := wave(2, 1)
	for _, m := range []method{ultraWeak, dg("small cells", helmholtz.SmallCells)} {
		coarse, fine := m.solve(square(4), helmholtz.PlaneWaves(5), open(2, exact)), m.solve(square(8), helmholtz.PlaneWaves(5), open(2, exact))
		below(t, m.name+": distance of the order from 3", math.Abs(math.Log2(l2(coarse, exact)/l2(fine, exact))-3), 0.4)
	}
}

func TestRefractionAtAnInterface(t *testing.T) {
	slow(t)
	const k, along = 4.0, 2.0 // the speed halves at x = ½
	a, b := math.Sqrt(k*k-along*along), math.Sqrt(4*k*k-along*along)
	exact := func(x []float64) (v helmholtz.Value) {
		parts := map[float64]float64{a: 1, -a: (a - b) / (a + b)}
		if x[0] > 0.5 {
			parts = map[float64]float64{b: 2 * a / (a + b)}
		}
		for across, size := range parts {
			w, c := helmholtz.PlaneWave(fem.Vec{across, along})([]float64{x[0] - 0.5, x[1]}), complex(size, 0)
			v = helmholtz.Value{U: v.U + c*w.U, Grad: [3]complex128{v.Grad[0] + c*w.Grad[0], v.Grad[1] + c*w.Grad[1]}}
		}
		return v
	}
	p := mixed(k, exact)
	p.Speed = func(x []float64) float64 { return 1 - math.Floor(min(2*x[0], 1))/2 }
	for _, m := range []method{elements, leastSquares, ultraWeak} {
		below(t, m.name, l2(m.solve(square(2), helmholtz.BesselWaves(7), p), exact), 1e-3)
	}
}

// manufactured has a source, damping and a smooth speed.
func manufactured(dim int) (helmholtz.Problem, helmholtz.Field) {
	var vector fem.Vec
	copy(vector[:dim], []float64{2, -1, 1})
	exact := helmholtz.PlaneWave(vector)
	p := open(2, exact)
	p.Conditions = append(p.Conditions, helmholtz.Dirichlet("left", nil).From(exact))
	p.Damping, p.Speed = 0.3, func(x []float64) float64 { return 1 + x[0]*x[dim-1]/2 }
	p.Source = func(x []float64) complex128 {
		k := 2 / p.Speed(x)
		return (complex(vector.Dot(vector), 0) - complex(k*k, 0.3*k*k)) * exact(x).U
	}
	return p, exact
}

func TestElementsReachTheirOrderOnEveryShape(t *testing.T) {
	for _, shape := range meshtest.Shapes {
		if shape.Dim() == 3 && testing.Short() {
			continue
		}
		p, exact := manufactured(shape.Dim())
		var errs [2]float64
		for i := range errs {
			space := must(fem.NewSpace(meshtest.Unit(shape, 2+i), 2))
			_, h1, err := must(must(helmholtz.NewFEM(ctx, space, p, helmholtz.Options{})).Solve(ctx)).Errors(exact)
			errs[i] = must(h1, err)
		}
		below(t, fmt.Sprint(shape, ": distance of the H¹ order from 2"), math.Abs(math.Log(errs[0]/errs[1])/math.Log(1.5)-2), 0.25)
	}
}

func TestPartitionOfUnityTakesSourcesAndMedia(t *testing.T) {
	p, exact := manufactured(2)
	below(t, "error", l2(partition.solve(square(2), helmholtz.PlaneWaves(7), p), exact), 1e-3)
}

func TestPointSources(t *testing.T) {
	const k = 9
	p := open(k, nil)
	p.PointSources = []helmholtz.PointSource{{At: []float64{0.25}, Strength: 2i}}
	u := must(must(helmholtz.NewFEM(ctx, must(fem.NewSpace(must(mesh.Line(4, 1)), 8)), p, helmholtz.Options{})).Solve(ctx))
	below(t, "Green's function", cmplx.Abs(must(u.At([]float64{1})).U-2i*cmplx.Rect(1, 0.75*k)*1i/(2*k)), 1e-10)

	// In the plane, the response at y to a source at x, against a smooth source's response at x.
	x, y := []float64{0.3, 0.6}, []float64{0.8, 0.1}
	p = open(3, nil)
	p.PointSources = []helmholtz.PointSource{{At: x, Strength: 1}}
	smooth := open(3, nil)
	smooth.Source = func(z []float64) complex128 { return complex(z[0]*y[0], z[1]*y[1]) }
	response := must(partition.solve(square(2), helmholtz.PlaneWaves(6), p).Integral(func(u helmholtz.Value, at *fem.Point) complex128 {
		return u.U * smooth.Source(at.X)
	}))
	want := must(elements.solve(square(2), helmholtz.Basis{}, smooth).At(x)).U
	below(t, "reciprocity", cmplx.Abs(response/want-1), 1e-2)
}

func TestSolutionsMixWithTheCallersSpace(t *testing.T) {
	space := must(fem.NewSpace(meshtest.Shuffled(square(2)), 4))
	u := must(must(helmholtz.NewFEM(ctx, space, open(3, wave(3, 1)), helmholtz.Options{})).Solve(ctx))
	re, im, err := u.Interpolate(space)
	gap, fault := u.Integral(func(v helmholtz.Value, p *fem.Point) complex128 {
		return complex(cmplx.Abs(v.U-complex(p.Scalar(space, re).Value, p.Scalar(space, im).Value)), 0)
	})
	below(t, "gap", real(must(must(gap, err), fault)), 1e-13)
	if _, err := u.At([]float64{2, 2}); err == nil {
		t.Error("a point outside gave no error")
	}
}

func TestShiftedIsDamped(t *testing.T) {
	for _, m := range methods {
		p := mixed(3, wave(3, 1))
		system := must(m.build(square(1), helmholtz.PlaneWaves(5), p, helmholtz.WaveOptions{}))
		shifted, err := system.Shifted(0.5)
		if m.trefftz != (err != nil) {
			t.Fatalf("%s: %v", m.name, err)
		}
		if m.trefftz {
			continue
		}
		p.Damping = 0.5
		damped := must(m.build(square(1), helmholtz.PlaneWaves(5), p, helmholtz.WaveOptions{})).Matrix()
		worst := 0.0
		for _, v := range must(linalg.Combine([]complex128{1, -1}, shifted, damped)).Values() {
			worst = max(worst, cmplx.Abs(v))
		}
		if below(t, m.name, worst, 1e-12); !shifted.Pattern().Equal(system.Matrix().Pattern()) {
			t.Errorf("%s: the pattern differs", m.name)
		}
	}
}

func TestResolveIsFreeOfPollution(t *testing.T) {
	for _, k := range []float64{10, 100, 1000, 5000} {
		r, exact := must(helmholtz.Resolve(k, 1)), helmholtz.PlaneWave(fem.Vec{k})
		space := must(r.Space(must(mesh.Line(1, 1)), nil))
		_, h1, err := must(must(helmholtz.NewFEM(ctx, space, open(k, exact), helmholtz.Options{})).Solve(ctx)).Errors(exact)
		// The best approximation is just below (kh/2)ᵖ/((2p-1)!!·√(2p+1)), its first Legendre term.
		best := 1 / math.Sqrt(float64(2*r.Degree+1))
		for j := range r.Degree {
			best *= k / float64(2*space.Mesh().NumCells()*(2*j+1))
		}
		below(t, fmt.Sprint("error at k = ", k), must(h1, err), best)
		below(t, "unknowns over k", float64(space.Len())/k, 2.3)
	}
}

func TestResolutionGradesTheCorners(t *testing.T) {
	for _, m := range []*mesh.Mesh{square(2), meshtest.Shuffled(square(2))} {
		fine := must(helmholtz.Resolution{Size: 0.3, Degree: 1, Layers: 3, Factor: 0.1}.Space(m, m.Corners(0.5))).Mesh()
		near := 0 // each corner, and the innermost vertex on each of its 2 or 3 edges
		for v := range fine.NumVertices() {
			if x := fine.Vertex(v); math.Hypot(x[0]-math.Round(x[0]), x[1]-math.Round(x[1])) < 1e-3 {
				near++
			}
		}
		if want := 72 + 2*3*6; near != 14 || fine.NumCells() != want {
			t.Errorf("%d vertices at the corners and %d cells, want 14 and %d", near, fine.NumCells(), want)
		}
	}
}

func TestResultsDoNotDependOnWorkers(t *testing.T) {
	slow(t)
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, m := range methods {
		var results [2][]complex128
		for i := range results {
			runtime.GOMAXPROCS(1 + 2*i)
			s := must(m.build(square(2), helmholtz.PlaneWaves(3), mixed(3, wave(3, 1)), helmholtz.WaveOptions{}))
			results[i] = append(s.RightSide(), s.Matrix().Values()...)
		}
		if !slices.Equal(results[0], results[1]) {
			t.Errorf("%s differs", m.name)
		}
	}
}
