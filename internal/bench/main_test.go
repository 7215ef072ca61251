package main

import (
	"math"
	"os"
	"path/filepath"
	"testing"
)

// Two methods must agree on each problem, which keeps the jobs honest without a peer.
func TestDirectAndIterativeJobsAgree(t *testing.T) {
	for _, dim := range []string{"2d", "3d"} {
		direct, err := run([]string{"cholesky" + dim, "12"})
		if err != nil {
			t.Fatal(err)
		}
		if iterative, err := run([]string{"multigrid" + dim, "12"}); err != nil || !(math.Abs(iterative.Check/direct.Check-1) < 1e-7) {
			t.Errorf("%s: %v against %v, error %v", dim, iterative.Check, direct.Check, err)
		}
	}
}

func TestMatrixFromAFile(t *testing.T) {
	file := filepath.Join(t.TempDir(), "a.mtx")
	text := "%%MatrixMarket matrix coordinate real symmetric\n2 2 3\n1 1 2\n2 1 -1\n2 2 2\n"
	if err := os.WriteFile(file, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	if r, err := run([]string{"cholesky2d", "1", file}); err != nil || !(math.Abs(r.Check-2) < 1e-14) {
		t.Errorf("the sum of the solution is %g, want 2; error %v", r.Check, err)
	}
}

func TestBadArguments(t *testing.T) {
	for _, args := range [][]string{nil, {"unknown", "4"}, {"gemm", "0"}, {"gemm", "many"}, {"gemm", "4", "a.mtx"}} {
		if _, err := run(args); err == nil {
			t.Errorf("%v was accepted", args)
		}
	}
}
