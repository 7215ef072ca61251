// Bench times one job of docs/performance.md through the public API with default
// options, and prints the time and a check value as a line of JSON.
//
// Usage:
//
//	go run ./internal/bench JOB N [MATRIX]
//
// The cholesky, multigrid and spmv jobs can take their matrix from a Matrix Market
// or SciPy file. N then only scales the load.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"runtime"
	"slices"
	"strconv"
	"time"

	"github.com/chaoscale/chaoscale/linalg"
)

// A job prepares its input for size n and returns the part to be timed.
type job func(n int) (timed, error)

// A source gives the matrix and the load of a job.
type source func(dim, n int) (*linalg.CSR, []float64, error)

// A timed part returns a function that computes the check value.
type timed func(ctx context.Context) (check func() float64, err error)

// matrixJobs returns the jobs that start from a matrix.
func matrixJobs(system source) map[string]job {
	return map[string]job{
		"cholesky2d":  cholesky(system, 2),
		"cholesky3d":  cholesky(system, 3),
		"multigrid2d": multigridCG(system, 2),
		"multigrid3d": multigridCG(system, 3),
		"spmv":        spmv(system),
	}
}

// jobsFor returns the jobs for a matrix file, or all of them if there is none.
func jobsFor(file []string) map[string]job {
	if len(file) > 0 {
		return matrixJobs(fromFile(file[0]))
	}
	jobs := map[string]job{"samples": samples, "assemble": assemble, "gemm": gemm, "kl": modes, "pce": pce}
	maps.Copy(jobs, matrixJobs(onGrid))
	return jobs
}

type result struct {
	Who     string  `json:"who"`
	Seconds float64 `json:"seconds"`
	Check   float64 `json:"check"`
}

func main() {
	r, err := run(os.Args[1:])
	if err == nil {
		err = json.NewEncoder(os.Stdout).Encode(r)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(args []string) (result, error) {
	jobs := jobsFor(args[min(2, len(args)):])
	if len(args) < 2 || len(args) > 3 || jobs[args[0]] == nil {
		return result{}, fmt.Errorf("usage: bench JOB N [MATRIX], where JOB is one of %v", slices.Sorted(maps.Keys(jobs)))
	}
	n, err := strconv.Atoi(args[1])
	if err != nil || n < 1 {
		return result{}, fmt.Errorf("the size %q is not a positive whole number", args[1])
	}
	work, err := jobs[args[0]](n)
	if err != nil {
		return result{}, err
	}
	runtime.GC() // the garbage of the preparation is not part of the job
	start := time.Now()
	check, err := work(context.Background())
	seconds := time.Since(start).Seconds()
	if err != nil {
		return result{}, err
	}
	return result{Who: "chaoscale", Seconds: seconds, Check: check()}, nil
}
