package surface

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem/iga"
	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

// Options says where [Decompose] ends the series.
type Options struct {
	// Tolerance is the share of the variance that the pivoted Cholesky factorisation may
	// leave out. The default is 1e-4.
	Tolerance float64
	// MaxRank, if not 0, ends the factorisation after so many pivots, which bounds the
	// cost of a rough covariance. [Deformation.Remainder] tells what is lost.
	MaxRank int
	// Modes, if not 0, then keeps only so many of the largest modes.
	Modes int
}

// Decompose returns the Karhunen-Loève series of a displacement, whose modes χₖ are
// orthonormal in L² on the undeformed surface. The covariance is a [kl.VectorCovariance]
// of three components, or a scalar one for three that are alike and independent.
//
// It is factored at the nodes of the space by [lowrank.PivotedCholesky], and so never
// formed (Harbrecht, Peters and Siebenmorgen, Analysis of the domain mapping method for
// elliptic diffusion problems on random domains, 2016). The nodes must resolve the
// correlation length: a series with nearly three terms for each node shows that they do not.
func Decompose(ctx context.Context, space *iga.Space, c kl.Covariance, opts Options) (*Deformation, error) {
	if space == nil || space.Len() == 0 {
		return nil, errNoSpace
	}
	if !(opts.Tolerance >= 0 && opts.Tolerance < 1) || opts.Modes < 0 {
		return nil, fmt.Errorf("surface: tolerance %g is not between 0 and 1, or %d modes are negative", opts.Tolerance, opts.Modes)
	}
	d, err := decompose(ctx, space, c, opts)
	if err != nil {
		return nil, fmt.Errorf("surface: decomposing the covariance: %w", err)
	}
	return d, nil
}

func decompose(ctx context.Context, space *iga.Space, c kl.Covariance, opts Options) (*Deformation, error) {
	entry, errEntry := entriesOf(c, space.Nodes())
	mass, _, errMass := iga.NewAssembler(space).Matrices(nil)
	if err := cmp.Or(errEntry, errMass); err != nil {
		return nil, err
	}
	// Scaling by the roots of ∫φᵢ makes the trace a quadrature of the variance.
	n := space.Len()
	roots, diagonal := make([]float64, 3*n), make([]float64, 3*n)
	for i := range roots {
		_, row := mass.Row(i % n)
		roots[i] = math.Sqrt(floats.Sum(row))
		diagonal[i] = roots[i] * roots[i] * entry(i, i)
	}
	factor, err := lowrank.PivotedCholesky(ctx, diagonal, func(dst []float64, j int) error {
		for i := range dst {
			dst[i] = roots[i] * roots[j] * entry(i, j)
		}
		return nil
	}, lowrank.CholeskyOptions{Tolerance: cmp.Or(opts.Tolerance, 1e-4), MaxRank: opts.MaxRank})
	if err != nil {
		return nil, err
	}
	if len(factor.Pivots) == 0 {
		return newDeformation(space, nil), nil
	}
	for k := range factor.Pivots {
		row := factor.Factor.RawRowView(k)
		floats.Div(row, roots)
		if err := toCoefficients(ctx, space, row); err != nil {
			return nil, err
		}
	}
	basis, err := lowrank.POD(ctx, factor.Factor.T(), lowrank.PODOptions{Mass: linalg.NewOperator(3*n, 3*n, func(dst, x []float64) {
		for c := range 3 {
			mass.Apply(dst[c*n:][:n], x[c*n:][:n])
		}
	})})
	if err != nil {
		return nil, err
	}
	var terms, eigenvalues []float64
	remaining := factor.RemainingTrace
	for k, sigma := range basis.Values {
		term := mat.Col(nil, k, basis.Modes)
		if floats.Scale(sigma, term); k < cmp.Or(opts.Modes, k+1) {
			terms, eigenvalues = append(terms, term...), append(eigenvalues, sigma*sigma)
			continue
		}
		for component := range slices.Chunk(term, n) {
			for i, v := range space.AtNodes(component) {
				remaining += roots[i] * roots[i] * v * v
			}
		}
	}
	d := newDeformation(space, terms)
	d.eigenvalues, d.remainder = eigenvalues, remaining/factor.Trace
	return d, nil
}

// entriesOf returns the covariance matrix of the nodes, one component after another.
func entriesOf(c kl.Covariance, nodes [][3]float64) (func(i, j int) float64, error) {
	if c == nil {
		return nil, errors.New("it is nil")
	}
	n := len(nodes)
	vector, ok := c.(kl.VectorCovariance)
	if !ok {
		return func(i, j int) float64 {
			if i/n != j/n {
				return 0
			}
			return c.At(nodes[i%n][:], nodes[j%n][:])
		}, kl.CheckDimension(c, 3)
	}
	if vector.Components() != 3 {
		return nil, fmt.Errorf("it has %d components, want 3", vector.Components())
	}
	sites := make([][4]float64, 3*n)
	for i := range sites {
		x := nodes[i%n]
		sites[i] = [4]float64{x[0], x[1], x[2], float64(i / n)}
	}
	return func(i, j int) float64 { return c.At(sites[i][:], sites[j][:]) }, nil
}
