package kl

import "math/rand/v2"

// A Sampler draws a random field at fixed points. It is safe for concurrent use,
// and stops allocating once it has served each goroutine.
type Sampler interface {
	// Dims returns the numbers of values and of variables.
	Dims() (points, variables int)
	// Apply sets dst to the field for given independent standard normal variables,
	// so that other inputs, such as quasi-random ones, can drive it. Those that
	// matter most come first. For a centred Gaussian field the map is linear, and
	// the sampler is a linalg.Operator.
	Apply(dst, variables []float64)
	// Sample sets dst to the field whose variables are drawn from rng, in any order.
	Sample(dst []float64, rng *rand.Rand)
	// SampleBatch gives the same bits as Sample(dst[s], rngs[s]) for each s, and
	// may be faster.
	SampleBatch(dst [][]float64, rngs []*rand.Rand)
	// Cost models the work of a sample, in multiply-adds of a matrix product.
	Cost() float64
}

// normalCost is the cost of one normal variate.
const normalCost = 30
