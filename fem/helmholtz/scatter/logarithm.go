package scatter

import (
	"context"
	"math"
	"math/cmplx"

	"github.com/chaoscale/chaoscale/fem/bem/curve"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/linalg"
)

const eulerGamma = 0.57721566490153286

// correction returns what turns the trapezoidal rule, without its diagonal, into the rule
// of [curve.LogWeights].
//
// On one curve the kernel is A·ln|2 sin π(s−t)| + B with A and B smooth. It is equally so
// with A times a smooth window that is 1 near s = t, and then the two rules differ only in
// a band. So the rest is a plain sum, which can be fast.
func (l loops) correction(ctx context.Context, o *Obstacle) (*linalg.CSROf[complex128], error) {
	var rows, cols []int
	var values []complex128
	for _, c := range l {
		n := len(c.nodes)
		excess, start := logExcess(n, o.opts), len(values)
		width := min(n, 2*len(excess)-1)
		rows, cols = append(rows, make([]int, n*width)...), append(cols, make([]int, n*width)...)
		values = append(values, make([]complex128, n*width)...)
		err := parallel.For(ctx, o.opts.Workers, n, func(_, i int) error {
			for b := range width {
				m, entry := b-width/2, start+i*width+b
				j := (i + m + n) % n
				rows[entry], cols[entry] = c.first+i, c.first+j
				values[entry] = complex(excess[max(m, -m)], 0) * o.logFactor(c.nodes[i].Point, c.nodes[j])
				if m == 0 {
					values[entry] += o.smoothLimit(c.nodes[i]) / complex(float64(n), 0)
				}
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return linalg.FromTriplets(len(o.nodes.weights), len(o.nodes.weights), rows, cols, values)
}

// logExcess returns by how much the weights for A exceed the trapezoidal ones, at 0, 1, …
// steps from the singularity, times the window.
func logExcess(n int, opts Options) []float64 {
	// A·φ has up to 2/Points cycles to a step. The window's spectrum must fall to the
	// tolerance within the margin from there to the highest frequency of the nodes.
	margin, tail := max(0.5, math.Pi*(1-4/opts.Points)), math.Sqrt(-math.Log(opts.Tolerance))
	band := int(4*tail*tail/margin) + 1
	excess := curve.LogWeights(n)[:min(band, n/2)+1]
	for m := 1; m < len(excess); m++ {
		excess[m] -= math.Log(2*math.Sin(math.Pi*float64(m)/float64(n))) / float64(n)
		if band < n/2 {
			excess[m] *= math.Erfc(tail*(2*float64(m)/float64(band)-1)) / 2
		}
	}
	return excess
}

// logFactor returns A, from the logarithms in the Bessel functions Y₀ and Y₁.
func (o *Obstacle) logFactor(x complex128, y curve.Node) complex128 {
	d, double := x-y.Point, 0.0
	r := cmplx.Abs(d)
	if r > 0 {
		double = o.k * math.J1(o.k*r) * real(d*cmplx.Conj(y.Normal())) / r
	}
	return complex(double, -o.coupling*math.J0(o.k*r)) * complex(-y.Speed()/(2*math.Pi), 0)
}

// smoothLimit returns B at s = t.
func (o *Obstacle) smoothLimit(y curve.Node) complex128 {
	single := complex(-(eulerGamma+math.Log(o.k*y.Speed()/(4*math.Pi)))/(2*math.Pi), 0.25)
	return (complex(-y.Curvature()/(4*math.Pi), 0) - complex(0, o.coupling)*single) * complex(y.Speed(), 0)
}
