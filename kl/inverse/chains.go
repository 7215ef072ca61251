package inverse

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/internal/fft"
	"github.com/chaoscale/chaoscale/internal/parallel"
)

// Moments describe each component of a quantity under the posterior.
type Moments struct {
	Mean, StdDev []float64
	// StdErr is the estimated sampling error of Mean.
	StdErr []float64
}

func newMoments(n int) Moments {
	return Moments{make([]float64, n), make([]float64, n), make([]float64, n)}
}

// Chains are the outcome of [Problem.Sample].
type Chains struct {
	// Samples has a matrix for each chain, with the quantity of a state in each row.
	Samples []*mat.Dense
	Moments
	// Effective is, for each component, the number of independent samples that all the
	// chains together are worth. It comes from Geyer's initial monotone sequence of
	// autocorrelations, and is at most the number of samples.
	Effective []float64
	// RHat is, for each component, the spread of all samples over that within the
	// halves of the chains. Much above 1.01, the chains have not mixed.
	RHat []float64

	// Acceptance is the share of the evaluated proposals that were accepted after the
	// burn-in, and Evaluations the calls of the potential in all. Both have an entry for
	// each coarse problem and then for the problem itself.
	Acceptance  []float64
	Evaluations []int
	// Beta and Last hold the length of a proposal and the final η of each chain.
	Beta []float64
	Last [][]float64
}

// summarize fills in the statistics of the samples.
func (c *Chains) summarize(ctx context.Context, workers int) error {
	rows, width := c.Samples[0].Dims()
	c.Moments, c.Effective, c.RHat = newMoments(width), make([]float64, width), make([]float64, width)
	transforms := make([]*fourier.FFT, parallel.Workers(min(workers, width)))
	return parallel.For(ctx, len(transforms), width, func(worker, j int) error {
		if transforms[worker] == nil {
			transforms[worker] = fourier.NewFFT(fft.FastLen(rows))
		}
		all := make([]float64, rows*len(c.Samples))
		var halves [][]float64
		for i, samples := range c.Samples {
			column := mat.Col(all[i*rows:][:rows], j, samples)
			halves = append(halves, column[:rows/2], column[rows-rows/2:])
		}
		if floats.Min(all) == floats.Max(all) {
			c.Mean[j], c.Effective[j], c.RHat[j] = all[0], float64(len(all)), 1
			return nil
		}
		// In units of the largest value, squares neither overflow nor underflow.
		unit := floats.Norm(all, math.Inf(1))
		for i := range all {
			all[i] /= unit
		}
		mean, deviation := stat.MeanStdDev(all, nil)
		c.Mean[j], c.StdDev[j] = unit*mean, unit*deviation
		c.Effective[j], c.RHat[j] = mixing(halves, transforms[worker])
		c.StdErr[j] = c.StdDev[j] / math.Sqrt(c.Effective[j])
		if err := checkFinite("statistics", []float64{c.StdDev[j], c.StdErr[j]}); err != nil {
			return fmt.Errorf("component %d: %w", j, err)
		}
		return nil
	})
}

// mixing returns the effective size and R̂ of sequences of one length (Gelman and others,
// Bayesian data analysis, 2013, sections 11.4 and 11.5). The transform is at least twice as long.
func mixing(sequences [][]float64, transform *fourier.FFT) (effective, rHat float64) {
	m, n := float64(len(sequences)), len(sequences[0])
	means, padded := make([]float64, len(sequences)), make([]float64, transform.Len())
	spectrum, power := make([]complex128, transform.Len()/2+1), make([]complex128, transform.Len()/2+1)
	for i, x := range sequences {
		means[i] = stat.Mean(x, nil)
		floats.AddConst(-means[i], padded[:copy(padded, x)])
		for k, z := range transform.Coefficients(spectrum, padded) {
			power[k] += complex(real(z)*real(z)+imag(z)*imag(z), 0)
		}
	}
	covariance := transform.Sequence(padded, power)[:n] // by lag, within a sequence
	floats.Scale(1/(m*float64(n)*float64(transform.Len())), covariance)
	within, total := covariance[0]*float64(n)/float64(n-1), covariance[0]+stat.Variance(means, nil)

	time, previous := -1.0, math.Inf(1)
	for lag := 0; lag+1 < n; lag += 2 {
		pair := 2 - (2*covariance[0]-covariance[lag]-covariance[lag+1])/total
		if pair <= 0 {
			break
		}
		previous = min(previous, pair)
		time += 2 * previous
	}
	return m * float64(n) / max(1, time), math.Sqrt(total / within)
}
