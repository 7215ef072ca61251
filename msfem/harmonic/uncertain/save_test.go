package uncertain_test

import (
	"bytes"
	"errors"
	"flag"
	"path/filepath"
	"sync"
	"testing"

	"github.com/chaoscale/chaoscale/kl/dsm"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/harmonic/uncertain"
	"github.com/chaoscale/chaoscale/quadrature"
)

var update = flag.Bool("update", false, "write the files in testdata again")

func savedProblem() uncertain.Problem { return problemOf(squares(6, 2, 3), 2, wavy) }

// answers returns the results of all three methods for one query.
func answers(basis *uncertain.Basis, s *uncertain.Surrogate) []float64 {
	u := must(basis.Solve(ctx, plain))
	all := append(must(u.Mean(ctx)), must(u.StdDev(ctx))...)
	all = append(all, must(s.Collocate(ctx, plain, sets(2, 1), 0)).Mean()...)
	return append(all, estimates(must(mlmc.EstimateModel(ctx, must(s.Model(plain)), mlmc.Options{Samples: []int{3, 2}})).Mean)...)
}

func derive(eq *uncertain.Equation) (*uncertain.Basis, *uncertain.Surrogate) {
	return must(eq.Train(ctx, 1, []uncertain.Query{plain}, dsm.Options{MaxModes: 2})), must(eq.Fit(ctx, degree(1)))
}

// The files in testdata come from another process.
func TestSavedResultsServeManyGoroutines(t *testing.T) {
	eq := must(uncertain.Reduce(ctx, savedProblem(), gauss(2, 2), uncertain.Options{}))
	basis, s := derive(eq)
	want, fresh := answers(basis, s), t.TempDir()
	if *update {
		fresh = "testdata"
	}
	if err := errors.Join(eq.Save(filepath.Join(fresh, "equation.npz")), basis.Save(filepath.Join(fresh, "basis.npz")), s.Save(filepath.Join(fresh, "surrogate.npz"))); err != nil {
		t.Fatal(err)
	}
	for folder, tolerance := range map[string]float64{fresh: 0, "testdata": 1e-9} {
		p := savedProblem()
		near(t, "a loaded equation", answers(derive(must(uncertain.LoadEquation(ctx, filepath.Join(folder, "equation.npz"), p)))), want, tolerance)
		p.Medium = nil
		basis, s := must(uncertain.LoadBasis(ctx, filepath.Join(folder, "basis.npz"), p)), must(uncertain.LoadSurrogate(ctx, filepath.Join(folder, "surrogate.npz"), p))
		var group sync.WaitGroup
		for range 4 {
			group.Go(func() { near(t, "a loaded basis and surrogate", answers(basis, s), want, tolerance) })
		}
		group.Wait()
	}
}

func TestFilesOfOtherProblemsAreRefused(t *testing.T) {
	load := func(p uncertain.Problem) []error {
		return []error{
			failure(uncertain.LoadEquation(ctx, "testdata/equation.npz", p)),
			failure(uncertain.LoadBasis(ctx, "testdata/basis.npz", p)),
			failure(uncertain.LoadSurrogate(ctx, "testdata/surrogate.npz", p)),
		}
	}
	grids := func(g msfem.Grid, coarse ...[]int) (partitions []*msfem.Partition) {
		for _, g.Coarse = range coarse {
			partitions = append(partitions, must(msfem.NewPartition(g)))
		}
		return partitions
	}
	for _, partitions := range [][]*msfem.Partition{
		squares(12, 2, 3), squares(6, 2, 6),
		grids(msfem.Grid{Fine: []int{6, 6}, Size: []float64{1, 2}}, []int{2, 2}, []int{3, 3}),
		grids(msfem.Grid{Fine: []int{6, 6}, Simplices: msfem.FineSimplices}, []int{2, 2}, []int{3, 3}),
	} {
		for _, err := range load(problemOf(partitions, 2, wavy)) {
			_ = as[*uncertain.MeshError](t, err)
		}
	}
	errs := load(problemOf(squares(6, 2, 3), 2, func(x, xi []float64) float64 { return wavy(x, xi) + 1e-6*xi[0] }))
	p := savedProblem()
	p.Laws[1] = quadrature.Beta{Alpha: 2, Beta: 2}
	for _, err := range append(errs, load(p)[2]) {
		if !errors.Is(err, uncertain.ErrOtherProblem) {
			t.Errorf("the error is %v, want %v", err, uncertain.ErrOtherProblem)
		}
	}
}

func TestReadersRefuseOtherKindsAndShortFiles(t *testing.T) {
	p := savedProblem()
	eq := must(uncertain.LoadEquation(ctx, "testdata/equation.npz", p))
	basis, s := derive(eq)
	var files [3]bytes.Buffer
	if err := errors.Join(eq.Write(&files[0]), basis.Write(&files[1]), s.Write(&files[2])); err != nil {
		t.Fatal(err)
	}
	for kind, read := range []func(content []byte) error{
		func(content []byte) error { return failure(uncertain.ReadEquation(ctx, bytes.NewReader(content), p)) },
		func(content []byte) error { return failure(uncertain.ReadBasis(ctx, bytes.NewReader(content), p)) },
		func(content []byte) error { return failure(uncertain.ReadSurrogate(ctx, bytes.NewReader(content), p)) },
	} {
		own := files[kind].Bytes()
		if err := read(own); err != nil || read(own[:len(own)/2]) == nil || read(files[(kind+1)%3].Bytes()) == nil {
			t.Errorf("reader %d takes a wrong file, or refuses its own with %v", kind, err)
		}
	}
}
