package stochastic_test

import (
	"bytes"
	"errors"
	"flag"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/internal/store"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/stochastic"
	"github.com/chaoscale/chaoscale/quadrature"
)

var update = flag.Bool("update", false, "rewrite the golden files")

func savedProblem() stochastic.Problem {
	p := rough(square(2, 3), 2, 1)
	p.Conditions = []msfem.Condition{msfem.Dirichlet("left", wavy), msfem.Dirichlet("top", nil)}
	return p
}

func savedSpaces() (*stochastic.Minimal, *stochastic.POD) {
	d := diffusion(savedProblem())
	return must(stochastic.NewMinimal(ctx, d, stochastic.MinimalOptions{Polynomials: 3, Layers: 1, Tolerance: 1e-11})),
		must(stochastic.NewPOD(ctx, d, stochastic.PODOptions{Modes: 2, Solver: tight}))
}

func written(write func(io.Writer) error) []byte {
	var b bytes.Buffer
	check(write(&b))
	return b.Bytes()
}

// The golden files come from another process.
func TestLoadedSpacesServeManyGoroutines(t *testing.T) {
	minimal, pod := savedSpaces()
	fresh := t.TempDir()
	if *update {
		fresh = "testdata"
	}
	check(minimal.Save(filepath.Join(fresh, "minimal-v1.npz")))
	check(pod.Save(filepath.Join(fresh, "pod-v1.npz")))
	for _, folder := range []string{"testdata", fresh} {
		d := diffusion(savedProblem())
		m := must(stochastic.LoadMinimal(ctx, filepath.Join(folder, "minimal-v1.npz"), d))
		p := must(stochastic.LoadPOD(ctx, filepath.Join(folder, "pod-v1.npz"), d))
		agree(t, "the eigenvalues", p.Eigenvalues(4), pod.Eigenvalues(4), 1e-9)
		var group sync.WaitGroup
		for _, f := range sources(6) {
			group.Go(func() {
				for got, want := range map[*stochastic.Space]*stochastic.Space{m.Space: minimal.Space, p.Space: pod.Space} {
					agree(t, "a solution", expand(got.Solve(ctx, f)).Data(), expand(want.Solve(ctx, f)).Data(), 1e-9)
					agree(t, "a smooth solution", must(got.SolveSmooth(ctx, f)).Mean(), must(want.SolveSmooth(ctx, f)).Mean(), 1e-9)
				}
				x := []float64{0.2, 0.9}
				agree(t, "a sample", must(must(p.Sample(ctx, x)).Solve(ctx, f)), must(must(pod.Sample(ctx, x)).Solve(ctx, f)), 1e-9)
			})
		}
		group.Wait()
	}
}

func TestAnotherProblemIsRefused(t *testing.T) {
	minimal, pod := savedSpaces()
	first, second := written(minimal.Write), written(pod.Write)
	for _, c := range []struct {
		what   string
		change func(p *stochastic.Problem)
	}{
		{"mesh", func(p *stochastic.Problem) { p.Partition = square(3, 2) }},
		{"mesh", func(p *stochastic.Problem) { *p = rough(square(2, 4), 2, 1) }},
		{"mesh", func(p *stochastic.Problem) {
			p.Partition = must(msfem.NewPartition(msfem.Grid{Fine: []int{6, 6}, Coarse: []int{2, 2}, Size: []float64{1, 1.001}}))
		}},
		{"chaos basis", func(p *stochastic.Problem) { p.Basis = legendre(2, 2) }},
		{"chaos basis", func(p *stochastic.Problem) { p.Basis = must(chaos.NewBasis(p.Basis.Set(), quadrature.Uniform{Max: 2})) }},
		{"coefficient", func(p *stochastic.Problem) { p.Modes[1][17] *= 1.000001 }},
		{"boundary condition", func(p *stochastic.Problem) { p.Conditions = nil }},
		{"boundary condition", func(p *stochastic.Problem) { p.Conditions = append(p.Conditions, msfem.Neumann("right", wavy)) }},
	} {
		p := savedProblem()
		c.change(&p)
		failsAs[*stochastic.MismatchError](t, errOf(stochastic.ReadMinimal(ctx, bytes.NewReader(first), diffusion(p))), "another "+c.what)
		failsAs[*stochastic.MismatchError](t, errOf(stochastic.ReadPOD(ctx, bytes.NewReader(second), diffusion(p))), "another "+c.what)
	}
}

// altered returns a file in which one array is changed.
func altered[T int64 | float64](file []byte, name string, change func([]T)) io.Reader {
	values, shape, err := store.Get[T](must(store.Read(bytes.NewReader(file), "stochastic.Minimal", 1)), name)
	check(err)
	change(values)
	one := store.New("array", 1)
	store.Put(one, name, values, shape...)
	arrays := map[string]func(io.Writer) error{}
	for key, content := range must(store.Unzip(bytes.NewReader(file))) {
		arrays[key] = store.Bytes(content)
	}
	arrays[name] = store.Bytes(must(store.Unzip(bytes.NewReader(written(one.Write))))[name])
	return bytes.NewReader(written(func(w io.Writer) error { return store.Zip(w, arrays) }))
}

func TestBadFilesAreRefused(t *testing.T) {
	minimal, _ := savedSpaces()
	d, file := diffusion(savedProblem()), written(minimal.Write)
	read := func(r io.Reader) error { return errOf(stochastic.ReadMinimal(ctx, r, d)) }
	for _, change := range []func([]float64){func(a []float64) { floats.Scale(-1, a) }, func(a []float64) { a[0] *= 1e-9 }} {
		failsAs[*galerkin.IndefiniteError](t, read(altered(file, "stiffness", change)), "indefinite")
	}
	for _, name := range []string{"sizes", "nodes", "terms", "stiffness_start", "stiffness_columns"} {
		fails(t, read(altered(file, name, func(a []int64) { a[1] += 1000 })), "damaged")
		fails(t, read(altered(file, name, slices.Reverse[[]int64])), "damaged")
	}
	fails(t, read(bytes.NewReader(file[:len(file)/2])), "loading")
	fails(t, errOf(stochastic.ReadPOD(ctx, bytes.NewReader(file), d)), "stochastic.Minimal")
	fails(t, errOf(stochastic.ReadMinimal(ctx, bytes.NewReader(file), nil)), "nil")
	if _, err := stochastic.LoadPOD(ctx, filepath.Join(t.TempDir(), "none.npz"), d); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file gives %v", err)
	}
}
