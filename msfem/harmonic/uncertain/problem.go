package uncertain

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/harmonic"
	"github.com/chaoscale/chaoscale/quadrature"
)

// A Problem is a random medium with the coarse meshes to reduce it to.
type Problem struct {
	// Partitions are the levels, from coarse to fine. They have one fine mesh.
	Partitions []*msfem.Partition
	// Medium returns the medium on p for some values of the random inputs, which it
	// must not change. It is called concurrently. A saved result can be loaded without it.
	Medium func(p *msfem.Partition, inputs []float64) (*msfem.Medium, error)
	// Laws has one for each input, and these are then independent. Only a [Surrogate]
	// needs them.
	Laws []quadrature.Distribution
}

// A SampleError reports inputs for which there is no effective equation. Where the
// harmonic map folds, it wraps a [*harmonic.DegenerateError], which names the cell.
type SampleError struct {
	Index  int // in the rule, or -1 for inputs that are of none
	Inputs []float64
	Level  int
	Err    error
}

func (e *SampleError) Error() string {
	name := "the sample"
	if e.Index >= 0 {
		name = fmt.Sprint("sample ", e.Index)
	}
	return fmt.Sprintf("uncertain: %s with inputs %.4g failed on level %d: %v", name, e.Inputs, e.Level, e.Err)
}

// Unwrap returns the cause.
func (e *SampleError) Unwrap() error { return e.Err }

// blame names the sample that caused an error, unless the end of ctx did.
func blame(ctx context.Context, err error, index int, inputs []float64, level int) error {
	if err == nil || ctx.Err() != nil {
		return err
	}
	return &SampleError{index, slices.Clone(inputs), level, err}
}

// A MeshError reports a saved result, or a level, that belongs to another mesh.
type MeshError struct{ Difference string }

func (e *MeshError) Error() string {
	return "uncertain: the data belong to another mesh: " + e.Difference
}

// ErrOtherProblem reports a saved result whose meshes fit, but whose coefficient or
// laws do not.
var ErrOtherProblem = errors.New("uncertain: the file was made for another random medium")

// newLevels checks the partitions, and returns levels that lack their series.
func (p Problem) newLevels() ([]*level, error) {
	if len(p.Partitions) == 0 || slices.Contains(p.Partitions, nil) {
		return nil, errors.New("uncertain: the problem has no partitions, or one that is nil")
	}
	levels := make([]*level, len(p.Partitions))
	for l, partition := range p.Partitions {
		var err error
		if levels[l], err = newLevel(partition); err != nil {
			return nil, wrap(err)
		}
		if l == 0 {
			continue
		}
		if a, b := levels[0].fine.Mesh(), levels[l].fine.Mesh(); a.NumCells() != b.NumCells() || !alike(positions(a), positions(b)) {
			return nil, &MeshError{fmt.Sprintf("levels 0 and %d differ in their fine meshes", l)}
		}
		if partition.Len() <= p.Partitions[l-1].Len() {
			return nil, fmt.Errorf("uncertain: level %d is not finer than the one before", l)
		}
	}
	return levels, nil
}

func (p Problem) medium(inputs []float64) (*msfem.Medium, error) {
	if p.Medium == nil {
		return nil, errors.New("the problem has no Medium")
	}
	m, err := p.Medium(p.Partitions[0], inputs)
	if err == nil && m == nil {
		err = errors.New("the medium is nil")
	}
	return m, err
}

// A sampler is one goroutine's means to find harmonic coordinates.
type sampler struct{ solver *harmonic.Solver }

func (s *sampler) coordinates(ctx context.Context, p Problem, inputs []float64) (*harmonic.Coordinates, error) {
	m, err := p.medium(inputs)
	if err == nil && s.solver == nil {
		s.solver, err = harmonic.NewSolver(p.Partitions[0], harmonic.Options{Workers: 1})
	}
	if err != nil {
		return nil, err
	}
	return s.solver.Solve(ctx, m)
}

func checkRule(r quadrature.Rule) error {
	if r.Len() == 0 || r.Dim < 1 || len(r.Nodes)/r.Len() != r.Dim || len(r.Nodes)%r.Len() != 0 {
		return fmt.Errorf("uncertain: the rule has %d weights and %d coordinates in %d dimensions", r.Len(), len(r.Nodes), r.Dim)
	}
	return errors.Join(checkFinite("nodes of the rule", r.Nodes), checkFinite("weights of the rule", r.Weights))
}

func checkFinite(what string, values []float64) error {
	if i, v := scalar.FirstNonFinite(values); i >= 0 {
		return wrap(&linalg.NonFiniteError{In: what, Row: i, Col: -1, Value: v})
	}
	return nil
}

// maxNumbers is the most numbers in one table.
const maxNumbers = 1 << 30

func checkSize(what string, rows, cols int) error {
	if size := float64(rows) * float64(cols); size > maxNumbers {
		return &linalg.SizeError{Package: "uncertain", What: what, Unit: "numbers", Size: size, Limit: maxNumbers}
	}
	return nil
}

func wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("uncertain: %w", err)
}
