package harmonic_test

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/harmonic"
)

func failure[T any](_ T, err error) error { return err }

func TestDegenerateMapNamesItsCell(t *testing.T) {
	p, rng, k := square(16, 8), rand.New(rand.NewPCG(1, 2)), make([]float64, 256)
	for i := range k {
		k[i] = math.Exp(5 * rng.NormFloat64())
	}
	m := must(msfem.FromCells(p, k, fem.Isotropic))

	// The first cell that has a reflex corner once its vertices are moved by F.
	c, want := must(harmonic.Solve(ctx, m, harmonic.Options{})), -1
	x, y := c.Values(0), c.Values(1)
	for e := p.Len() - 1; e >= 0; e-- {
		first := 2*(e%8) + 34*(e/8)
		ring := []int{first, first + 2, first + 36, first + 34}
		for i, a := range ring {
			if b, d := ring[(i+1)%4], ring[(i+3)%4]; (x[b]-x[a])*(y[d]-y[a]) <= (y[b]-y[a])*(x[d]-x[a]) {
				want = e
			}
		}
	}
	for _, err := range []error{
		failure(harmonic.NewModel(ctx, m, harmonic.Options{Workers: 4})),
		failure(msfem.NewSpace(ctx, m, harmonic.Method{}, msfem.Options{})),
	} {
		got, ok := errors.AsType[*harmonic.DegenerateError](err)
		if !ok || got.Element != want || !(got.Determinant <= 0) || !strings.Contains(err.Error(), fmt.Sprintf("cell %d:", want)) {
			t.Errorf("got %v, want a degenerate cell %d", err, want)
		}
	}
}

func TestBadInput(t *testing.T) {
	p, none := square(8, 2), harmonic.Options{}
	m := rough(p, fem.Isotropic, 1)
	model := newModel(m)
	c, correction := model.Coordinates(), must(model.NewCorrection(ctx))
	eq, nan := must(c.Equation(ctx, p)), append(make([]float64, 8), math.NaN())
	wider := must(msfem.NewPartition(msfem.Grid{Fine: []int{8, 8}, Coarse: []int{2, 2}, Size: []float64{2, 1}}))
	stopped, stop := context.WithCancel(ctx)
	stop()
	for i, test := range []struct {
		err  error
		want string
	}{
		{failure(harmonic.NewModel(ctx, nil, none)), "medium is nil"},
		{failure(harmonic.NewSolver(nil, none)), "partition is nil"},
		{failure(new(harmonic.Equation).Stiffness()), "partition is nil"},
		{failure(harmonic.Solve(ctx, m, harmonic.Options{Velocity: []fem.Func{one}})), "1 components in 2"},
		{failure(harmonic.Solve(ctx, m, harmonic.Options{Velocity: []fem.Func{one, fem.Constant(math.Inf(1))}})), "velocity"},
		{failure(harmonic.Solve(ctx, must(msfem.FromFunc(p, fem.Constant(-1))), none)), "coefficient"},
		{failure(must(harmonic.NewModel(ctx, m, harmonic.Options{Velocity: []fem.Func{one, one}})).NewSolver(ctx)), "needs a Dirichlet"},
		{failure(harmonic.Solve(stopped, m, none)), "canceled"},
		{failure(c.Equation(stopped, p)), "canceled"},
		{failure(c.Equation(ctx, square(16, 2))), "another fine mesh"},
		{failure(c.Model(ctx, wider)), "another fine mesh"},
		{failure(msfem.NewSpace(ctx, rough(square(8, 4), fem.Isotropic, 1), eq, msfem.Options{})), "another partition"},
		{failure(eq.Reconstruct(ctx, nan)), "NaN"},
		{failure(correction.Solve(nan, []float64{0, 0})), "NaN"},
		{failure(correction.Stepper(nil, nil)), "stepper is nil"},
	} {
		if test.err == nil || !strings.Contains(test.err.Error(), test.want) {
			t.Errorf("case %d: got %v, want %q", i, test.err, test.want)
		}
	}
}

func TestSmallestMeshes(t *testing.T) {
	for _, p := range []*msfem.Partition{square(1, 1), square(2, 1), square(3, 3)} {
		m := rough(p, fem.Isotropic, 1)
		model := newModel(m)
		below(t, "the defect", must(model.Defect(ctx)), 1e-14)
		below(t, "the length of the correction", float64(must(model.NewCorrection(ctx)).Len()), float64(p.Element(0).NumNodes()*p.Len()/4-1))
	}
}

var update = flag.Bool("update", false, "rewrite the file in testdata")

func TestSaveAndLoad(t *testing.T) {
	opts, golden := harmonic.Options{Velocity: []fem.Func{one, nil}}, filepath.Join("testdata", "coordinates.npz")
	m := must(msfem.FromFunc(square(4, 2), wavy))
	c, path := must(harmonic.Solve(ctx, m, opts)), filepath.Join(t.TempDir(), "c.npz")
	if *update {
		path = golden
	}
	var file bytes.Buffer
	if err := errors.Join(c.Save(path), c.Write(&file)); err != nil {
		t.Fatal(err)
	}
	want := must(c.Equation(ctx, m.Partition()))
	for _, path := range []string{path, golden} {
		loaded := must(harmonic.Load(ctx, path, must(msfem.FromFunc(square(4, 1), wavy)), opts))
		near(t, path, must(loaded.Equation(ctx, m.Partition())).Matrices, want.Matrices, 1e-13)
	}
	read := func(data []byte, m *msfem.Medium, opts harmonic.Options) error {
		return failure(harmonic.Read(ctx, bytes.NewReader(data), m, opts))
	}
	for want, err := range map[string]error{
		"coefficient": read(file.Bytes(), must(msfem.FromFunc(square(4, 2), one)), opts),
		"nodes":       read(file.Bytes(), must(msfem.FromFunc(square(6, 2), wavy)), opts),
		"velocity":    read(file.Bytes(), m, harmonic.Options{}),
		"harmonic:":   read(file.Bytes()[:file.Len()/2], m, opts),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
