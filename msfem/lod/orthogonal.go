package lod

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/linalg/dense"
	"github.com/chaoscale/chaoscale/msfem"
)

// Orthogonal is the localised orthogonal decomposition of Målqvist and Peterseim
// ("Localization of elliptic multiscale problems", 2014). The function of a vertex is
// its hat φ less the correctors Qφ of the elements T round it. A corrector lies in the
// kernel W of a quasi-interpolation, vanishes outside a patch round T, and solves
//
//	∫k∇Qφ·∇w = ∫_T k∇φ·∇w  for all such w.
//
// The quasi-interpolation projects on the hats of each element in L², and averages the
// values at each vertex. It is a stable projection, so the coefficients of a solution
// are the quasi-interpolant of it. The functions sum to 1.
type Orthogonal struct {
	// Layers is the number of layers of elements round T, or [Global]. The default is
	// ⌈½ + ½log₂n⌉ for n elements along the domain.
	Layers int
	// Conditions are those that the space will be solved with. The default is u = 0 on
	// the whole boundary. Neumann data, and Dirichlet data that are not linear between the
	// coarse vertices, each add one function, which holds their correctors.
	Conditions []msfem.Condition
	// PetrovGalerkin tests with the coarse hats. The matrix is then sparser but not
	// symmetric, and the solution is no longer the best in the space.
	PetrovGalerkin bool
}

// Build implements [msfem.Method].
func (m Orthogonal) Build(ctx context.Context, job msfem.Job) error {
	layers, err := layersOf(m.Layers, job.Medium.Partition(), 0.5, 0.5)
	if err != nil {
		return err
	}
	return build(ctx, job, scheme{layers: layers, conditions: m.Conditions, petrov: m.PetrovGalerkin, allHats: true, measure: m.measure})
}

// measure returns the values at the corners of the projection on an element, times the
// weights ∫φ of the average.
func (Orthogonal) measure(_ context.Context, b *builder, e *element) ([]float64, []int, error) {
	moments := b.hatMoments(e)
	corners, n := moments.Dims()
	var gram, rows mat.Dense
	dense.Mul(&gram, moments, mat.NewDense(corners, n, b.partition.Hats(e.index)).T())
	factors, err := dense.FactorCholesky(&gram)
	if err == nil {
		err = factors.Solve(&rows, moments)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("the projection on the hats: %w", err)
	}
	for c := range corners {
		floats.Scale(floats.Sum(moments.RawRowView(c)), rows.RawRowView(c))
	}
	kept, numbers := b.byVertex(e.index, rows.RawMatrix().Data)
	return kept, numbers, nil
}
