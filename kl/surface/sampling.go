package surface

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/random"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/quadrature"
	"github.com/chaoscale/chaoscale/quadrature/qmc"
)

// A Method is a way to choose the variables of the samples.
type Method int

const (
	// MonteCarlo draws each sample from a random stream of its own.
	MonteCarlo Method = iota
	// Halton takes scrambled Halton points.
	Halton
	// PlainHalton takes them unscrambled, from the one after the origin on. They are
	// poorly spread beyond some ten variables.
	PlainHalton
	// Sobol takes scrambled Sobol' points, best in a number that is a power of two.
	Sobol
)

// Sampling says which shapes are solved on. Sample i depends only on i, the method and
// the seed.
type Sampling struct {
	Samples int
	Method  Method
	Seed    uint64
	// Rule, in place of the three above, gives the variables and their weights, which may
	// not be negative. It must be for the uniform law on [−1, 1].
	Rule *quadrature.Rule

	// Workers is the most goroutines to use. The default is GOMAXPROCS.
	Workers int
	// Progress, if not nil, is told now and then how many samples are done.
	Progress func(done, total int)
}

// A design is a checked sampling. It is safe for concurrent use.
type design struct {
	count   int
	weights []float64 // nil for ones
	point   func(y []float64, i int)
}

func (s Sampling) design(dim int) (design, error) {
	if s.Rule != nil {
		return s.ruleDesign(dim)
	}
	if s.Samples < 1 || s.Samples > math.MaxInt32 {
		return design{}, fmt.Errorf("surface: %d samples are not between 1 and 2³¹ − 1", s.Samples)
	}
	var points qmc.Points
	var err error
	switch s.Method {
	case MonteCarlo:
	case Halton, PlainHalton:
		points, err = qmc.NewHalton(max(dim, 1))
	case Sobol:
		points, err = qmc.NewSobol(max(dim, 1))
	default:
		err = fmt.Errorf("there is no method %d", s.Method)
	}
	if err != nil {
		return design{}, fmt.Errorf("surface: %w", err)
	}
	const samples, scrambling = 0, 1 // levels of the random addresses
	skip := 0
	if s.Method == PlainHalton {
		skip = 1
	} else if points != nil {
		points = points.Randomize(new(random.Stream).At(s.Seed, scrambling, 0))
	}
	return design{count: s.Samples, point: func(y []float64, i int) {
		if points == nil {
			rng := new(random.Stream).At(s.Seed, samples, i)
			for k := range y {
				y[k] = rng.Float64()
			}
		} else if dim > 0 {
			points.Point(y, i+skip)
		}
		for k, u := range y {
			y[k] = 2*u - 1
		}
	}}, nil
}

func (s Sampling) ruleDesign(dim int) (design, error) {
	r := s.Rule
	switch total := floats.Sum(r.Weights); {
	case s.Samples != 0 || s.Method != MonteCarlo:
		return design{}, fmt.Errorf("surface: both a rule and %d samples of method %d are set", s.Samples, s.Method)
	case r.Dim != dim || len(r.Nodes) != dim*len(r.Weights):
		return design{}, fmt.Errorf("surface: the rule has %d variables, %d coordinates and %d weights, for a deformation of %d variables", r.Dim, len(r.Nodes), len(r.Weights), dim)
	case !(total > 0 && scalar.IsFinite(total)) || slices.Min(r.Weights) < 0:
		return design{}, fmt.Errorf("surface: the weights of the rule sum to %g, or one is negative", total)
	}
	if i := slices.IndexFunc(r.Nodes, func(y float64) bool { return !(math.Abs(y) <= 1) }); i >= 0 {
		return design{}, fmt.Errorf("surface: node %d of the rule has a coordinate %g outside [-1, 1]", i/dim, r.Nodes[i])
	}
	return design{r.Len(), r.Weights, func(y []float64, i int) { copy(y, r.Node(i)) }}, nil
}

func (d *design) weight(i int) float64 {
	if d.weights == nil {
		return 1
	}
	return d.weights[i]
}
