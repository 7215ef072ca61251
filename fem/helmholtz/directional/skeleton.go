package directional

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

// A skeleton is the approximation G(x, y) ≈ Σ G(x, eₜ)·dₜₛ·G(cₛ, y) for sources y in one
// region and targets x in another. D is as ill-conditioned as the approximation is
// accurate, so it is applied as two factors: multiplying them would lose the digits.
type skeleton struct {
	equivalent, check []point
	project, solve    *block // D = solve·project
}

// A region draws a source and a target. Errors peak on the boundaries, so it favours them.
type region func(rng *rand.Rand) (source, target point)

// maxSamples bounds the order of the sampled kernel matrix.
const maxSamples = 6000

// newSkeleton samples the region until the samples far outnumber the rank.
func newSkeleton(ctx context.Context, g *kernel, draw region, tolerance float64) (*skeleton, error) {
	rng := rand.New(rand.NewPCG(1, 2))
	digits := -math.Log10(tolerance)
	n, surplus := int(60+15*digits), 6
	if g.dim == 3 {
		n, surplus = int(100+22*digits*digits), 3
	}
	for {
		if n > maxSamples {
			return nil, &linalg.SizeError{Package: "directional", What: "expansion", Unit: "samples", Size: float64(n), Limit: maxSamples, AtLeast: true}
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		sources, targets := make([]point, n), make([]point, n)
		for i := range n {
			sources[i], targets[i] = draw(rng)
		}
		qr, err := dense.FactorComplexQR(g.sample(targets, sources))
		if err != nil {
			return nil, fmt.Errorf("directional: %w", err)
		}
		rank := max(1, qr.Rank(tolerance*math.Sqrt(float64(n))/real(qr.R().At(0, 0))))
		if surplus*rank <= n {
			s, err := fitSkeleton(ctx, g, targets, pick(sources, qr.Pivots()[:rank+rank/5+2]), rank)
			if err != nil {
				return nil, fmt.Errorf("directional: %w", err)
			}
			return s, nil
		}
		n = surplus * rank * 5 / 4
	}
}

// sample returns the kernel matrix with rows of like size.
func (g *kernel) sample(targets, sources []point) *mat.CDense {
	data := make([]complex128, len(targets)*len(sources))
	g.between(data, targets, sources, point{})
	for i, x := range targets {
		weight := 1 / g.envelope(x.norm())
		for j := range sources {
			data[i*len(sources)+j] = scale(weight, data[i*len(sources)+j])
		}
	}
	return mat.NewCDense(len(targets), len(sources), data)
}

// fitSkeleton keeps rank of the sources. With QR the sampled matrix of them all, the
// check points are the pivots of Qᵀ. Values there give a field's coordinates in Q, and the
// leading ones, through R, its least-squares fit on all the targets.
func fitSkeleton(ctx context.Context, g *kernel, targets, sources []point, rank int) (*skeleton, error) {
	columns, err := dense.FactorComplexQR(g.sample(targets, sources))
	if err != nil {
		return nil, err
	}
	q, r, n := columns.Q(), columns.R(), len(sources)
	rows, err := dense.FactorComplexQR(q.T())
	if err != nil {
		return nil, err
	}
	chosen := rows.Pivots()[:n]
	s := &skeleton{equivalent: pick(sources, columns.Pivots()[:rank]), check: pick(targets, chosen)}
	square, weights := mat.NewCDense(n, n, nil), mat.NewCDense(n, n, nil)
	for i, row := range chosen {
		weights.Set(i, i, complex(1/g.envelope(s.check[i].norm()), 0))
		for j := range n {
			square.Set(i, j, q.At(row, j))
		}
	}
	lu, err := dense.FactorComplexLU(ctx, square)
	if err != nil {
		return nil, err
	}
	var project mat.CDense
	if err := lu.Solve(&project, weights); err != nil {
		return nil, err
	}
	inverse := make([]complex128, rank*rank)
	for i := rank - 1; i >= 0; i-- {
		row := inverse[i*rank:][:rank]
		row[i] = 1 / r.At(i, i)
		for j := i + 1; j < rank; j++ {
			simd.ComplexAxpy(row, -r.At(i, j)/r.At(i, i), inverse[j*rank:][:rank])
		}
	}
	s.project = &block{rows: rank, cols: n, data: project.RawCMatrix().Data[:rank*n]}
	s.solve = &block{rows: rank, cols: rank, data: inverse}
	return s, nil
}

func pick(points []point, which []int) []point {
	picked := make([]point, len(which))
	for i, j := range which {
		picked[i] = points[j]
	}
	return picked
}

// edgy returns a number in [0, 1] that is 1 with the given chance, and otherwise uniform.
func edgy(rng *rand.Rand, chance float64) float64 { return min(1, rng.Float64()/(1-chance)) }

// direction returns a random unit vector along the axes in [from, to).
func direction(rng *rand.Rand, from, to int) (p point) {
	for a := from; a < to; a++ {
		p[a] = rng.NormFloat64()
	}
	return p.times(1 / p.norm())
}

// coneRegion has sources in a ball, and targets between two distances within an angle of
// the first axis.
func coneRegion(dim int, radius, angle, near, far float64) region {
	return func(rng *rand.Rand) (source, target point) {
		source = direction(rng, 0, dim).times(radius * math.Sqrt(edgy(rng, 0.7)))
		sin, cos := math.Sincos(angle * math.Pow(edgy(rng, 0.1*float64(dim)), 1/float64(dim)))
		target = direction(rng, 1, dim).times(sin)
		target[0] = cos
		closeness := min(1, 1.7*rng.Float64()-0.15)
		return source, target.times(near / max(closeness, near/far))
	}
}

// cubeRegion has sources in a cube, and targets beyond its neighbours and within far.
func cubeRegion(dim int, width, far float64) region {
	surface := func(rng *rand.Rand, crowding float64) (p point) {
		for a := range dim {
			p[a] = max(-1, min(1, crowding*(2*rng.Float64()-1)))
		}
		p[rng.IntN(dim)] = float64(2*rng.IntN(2) - 1)
		return p
	}
	return func(rng *rand.Rand) (source, target point) {
		source = surface(rng, 1.25).times(width / 2 * math.Sqrt(edgy(rng, 0.85)))
		closeness := edgy(rng, 0.75)
		// Cubing reaches the great distances at which the plane's logarithm still grows.
		return source, surface(rng, 1).times(min(far, 1.5*width/(closeness*closeness*closeness)))
	}
}
