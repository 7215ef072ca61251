package linalg

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/internal/supernodal"
)

// maxLaneStorage is the largest factor that is batched: a group then takes
// 192 MiB. Larger factors have panels wide enough to fill the vector registers
// on their own, and are computed one at a time.
const maxLaneStorage = 3 << 20

// BatchOptions adjusts [NewBatchCholesky].
type BatchOptions struct {
	// ValueMap, if not nil, makes the values of each matrix ValueMap·θ, where θ
	// is the input given for the system: for instance a coefficient for each
	// cell of a mesh. The matrices are then assembled straight into their
	// factors. It has a row for each entry of the pattern, and must not change.
	ValueMap *CSR
}

// A BatchCholesky solves many symmetric positive definite systems that share a
// pattern, one in each SIMD lane, so every vector instruction is full however
// sparse the matrices are. The result for a system does not depend on the
// other systems or on its place among them. Batches of a multiple of 8 systems
// waste nothing.
//
// The input of a system is its values in the order of the pattern, unless
// there is a ValueMap. Systems that fail as in [Cholesky.Factor] are listed in
// a [*BatchError], and their solutions are NaN; the others are not affected.
//
// A BatchCholesky allocates only when it meets a larger batch or a suspect
// matrix. It is not safe for concurrent use: give each goroutine a Clone.
type BatchCholesky struct {
	analysis *Analysis
	valueMap *CSR
	plan     *supernodal.LanePlan // nil if the systems go one at a time

	groups   []group
	held     bool    // Factor came last, and finished
	failures []error // of each system held
	inputs   []simd.Vec
	x        []simd.Vec
	matrix   *CSR      // one system, assembled
	judge    *Cholesky // for suspect systems
}

// A group holds the factors of the systems that are treated together.
type group struct {
	lanes  *supernodal.LaneFactor
	single *Cholesky
}

// NewBatchCholesky returns a solver for matrices with the analysed pattern.
func NewBatchCholesky(a *Analysis, opts BatchOptions) (*BatchCholesky, error) {
	b := &BatchCholesky{analysis: a, valueMap: opts.ValueMap}
	var values supernodal.ValueMap
	if m := opts.ValueMap; m != nil {
		if err := a.checkValueMap(m); err != nil {
			return nil, err
		}
		values = supernodal.ValueMap{Start: m.pattern.start, Inputs: m.pattern.cols, Weights: m.values}
	}
	if a.layout.Storage() <= maxLaneStorage {
		b.plan = supernodal.NewLanePlan(a.layout, values)
	}
	return b, nil
}

// checkValueMap checks that m yields symmetric matrices, if need be by trying it
// on an input with no structure.
func (a *Analysis) checkValueMap(m *CSR) error {
	rows, cols := m.Dims()
	if rows != a.pattern.Len() {
		return fmt.Errorf("linalg: the value map has %d rows, but the pattern has %d entries", rows, a.pattern.Len())
	}
	if a.hasEqualMirrors(m) {
		return nil
	}
	input, values := make([]float64, cols), make([]float64, rows)
	for i := range input {
		_, fraction := math.Modf(float64(i) * float64(i) * math.Phi)
		input[i] = 1 + fraction
	}
	m.Apply(values, input)
	if err := a.checkValues(values); err != nil {
		return fmt.Errorf("%w, for a trial input to the value map", err)
	}
	return nil
}

// hasEqualMirrors reports whether m is finite, with identical rows for mirrored entries.
func (a *Analysis) hasEqualMirrors(m *CSR) bool {
	for k, mirror := range a.mirror {
		if mirror < 0 {
			return false
		}
		if int(mirror) > k {
			cols, weights := m.Row(k)
			if otherCols, others := m.Row(int(mirror)); !slices.Equal(cols, otherCols) || !slices.Equal(weights, others) {
				return false
			}
		}
	}
	return m.CheckFinite() == nil
}

// Clone returns a solver that shares the plans of b but has its own storage,
// and no factors yet. It may be called while b is in use.
func (b *BatchCholesky) Clone() *BatchCholesky {
	return &BatchCholesky{analysis: b.analysis, valueMap: b.valueMap, plan: b.plan}
}

// FactorSolve sets dst[s] to the solution of system s with right-hand side
// rhs[s], which may be the same slice. It keeps no factors, so its memory does
// not grow with the batch; this is the fastest way to use each matrix once.
//
// A system can have several right-hand sides, one after another in rhs[s], if
// all systems have equally many.
func (b *BatchCholesky) FactorSolve(ctx context.Context, dst, inputs, rhs [][]float64) error {
	b.checkInputs(inputs)
	b.checkSides(dst, rhs, len(inputs))
	b.held = false
	var failed BatchError
	for from := 0; from < len(inputs); from += b.width() {
		to := min(from+b.width(), len(inputs))
		var storage [simd.Width]error
		errs := storage[:to-from]
		if err := b.factorGroup(ctx, b.group(0), errs, inputs[from:to], rhs[from:to]); err != nil {
			return err
		}
		b.solveGroup(b.group(0), errs, dst[from:to], rhs[from:to], true)
		failed.add(from, errs)
	}
	return failed.orNil()
}

// Factor factors all the systems and keeps the factors for [BatchCholesky.Solve].
func (b *BatchCholesky) Factor(ctx context.Context, inputs [][]float64) error {
	b.checkInputs(inputs)
	b.held = false
	b.failures = slices.Grow(b.failures[:0], len(inputs))[:len(inputs)]
	clear(b.failures)
	for from := 0; from < len(inputs); from += b.width() {
		to := min(from+b.width(), len(inputs))
		if err := b.factorGroup(ctx, b.group(from/b.width()), b.failures[from:to], inputs[from:to], nil); err != nil {
			return err
		}
	}
	b.held = true
	var failed BatchError
	failed.add(0, b.failures)
	return failed.orNil()
}

// Solve is like [BatchCholesky.FactorSolve] for the systems of the last Factor.
func (b *BatchCholesky) Solve(dst, rhs [][]float64) error {
	if !b.held {
		return errNotFactored
	}
	b.checkSides(dst, rhs, len(b.failures))
	var failed BatchError
	for from := 0; from < len(rhs); from += b.width() {
		to := min(from+b.width(), len(rhs))
		var storage [simd.Width]error
		errs := append(storage[:0], b.failures[from:to]...)
		b.solveGroup(b.group(from/b.width()), errs, dst[from:to], rhs[from:to], false)
		failed.add(from, errs)
	}
	return failed.orNil()
}

func (b *BatchCholesky) inputLength() int {
	if b.valueMap != nil {
		return b.valueMap.pattern.numCols
	}
	return b.analysis.pattern.Len()
}

func (b *BatchCholesky) checkInputs(inputs [][]float64) {
	for _, input := range inputs {
		checkLength("an input", len(input), b.inputLength())
	}
}

func (b *BatchCholesky) checkSides(dst, rhs [][]float64, systems int) {
	checkLength("dst", len(dst), systems)
	checkLength("rhs", len(rhs), systems)
	n := b.analysis.pattern.numCols
	for s := range rhs {
		want := n * max(1, len(rhs[0])/max(1, n))
		checkLength("a right-hand side", len(rhs[s]), want)
		checkLength("a solution", len(dst[s]), want)
	}
}

// add records the errors of the systems from the given one on.
func (e *BatchError) add(first int, errs []error) {
	for k, err := range errs {
		if err != nil {
			e.Systems, e.Errors = append(e.Systems, first+k), append(e.Errors, err)
		}
	}
}

func (e *BatchError) orNil() error {
	if len(e.Systems) == 0 {
		return nil
	}
	return &BatchError{Systems: e.Systems, Errors: e.Errors}
}
