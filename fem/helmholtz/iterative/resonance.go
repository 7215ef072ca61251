package iterative

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

const leastDetuning = 1e-6

func (d *Differences) checkResonance(ctx context.Context) error {
	g := &d.grid
	k := slices.Max(g.k)
	open := slices.ContainsFunc(g.axes[:], func(a axis) bool { return a.sides[0] == Open || a.sides[1] == Open })
	switch {
	case k == 0 && g.size() == g.numNodes():
		return &helmholtz.ResonanceError{} // constants solve the equation
	case k == 0 || open || imag(g.factor) > 0:
		return nil
	case k == slices.Min(g.k):
		return g.compareModes(k)
	}
	detuning, err := d.detuning(ctx)
	if _, singular := errors.AsType[*linalg.PivotError](err); singular || err == nil && detuning < leastDetuning {
		return &helmholtz.ResonanceError{Wavenumber: k, Detuning: detuning}
	}
	return err
}

// compareModes checks a constant k against the eigenvalues of the box and of the scheme.
func (g *grid) compareModes(k float64) error {
	for i := range g.size() {
		var exact, discrete float64
		p := g.unknown(i)
		for a, line := range g.axes[:g.dim] {
			xi := line.frequency(p[a] - line.first())
			root := line.discrete(xi)
			exact, discrete = exact+xi*xi, discrete+root*root
		}
		if detuning := min(math.Abs(exact/(k*k)-1), math.Abs(discrete/(k*k)-1)); detuning < leastDetuning {
			return &helmholtz.ResonanceError{Wavenumber: k, Detuning: detuning}
		}
	}
	return nil
}

// detuning bounds from above the least |μ| in Aφ = μMφ, for the mass M of k²h², by
// inverse iteration. The bound is sharp if that μ is far smaller than the next.
func (d *Differences) detuning(ctx context.Context) (float64, error) {
	factors, err := linalg.Factorize(ctx, linalg.LDL, d.matrix)
	if err != nil {
		return 0, err
	}
	g, inverse := &d.grid, factors.Inverse()
	root, x, y := make([]float64, g.size()), make([]complex128, g.size()), make([]complex128, g.size())
	var noise scalar.Noise
	for i := range x {
		p := g.unknown(i)
		root[i], x[i] = g.k[g.offset(p)]*g.unit*math.Sqrt(g.volume(p)), complex(noise.Next(), 0)
	}
	for range 4 {
		norm := scalar.Norm(x)
		for i := range x {
			y[i] = scale(root[i]/norm, x[i])
		}
		inverse.Apply(x, y)
		for i := range x {
			x[i] = scale(root[i], x[i])
		}
	}
	return 1 / scalar.Norm(x), ctx.Err()
}
