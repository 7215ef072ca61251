package upscale

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/internal/random"
	"github.com/chaoscale/chaoscale/kl"
)

// A Realization is a fine model with its coarse one and its two-phase functions.
type Realization struct {
	Fine, Coarse *reservoir.Model
	Functions    *Functions
}

// A Library holds the curves of some realisations, from which those of others are drawn.
// It is safe for concurrent use.
//
// There is a class of curves for the outflow along each axis, for inlets, for producers
// and for injectors. Within each, the blocks are clustered by three standardised
// attributes: the coefficient of variation of the fine single-phase velocity, and the
// standard deviation and the integral range of ln k. In a cluster, the curves of each
// phase are ranked by δk, the mean of |k_r* - k_r| over equally spaced saturations.
type Library struct {
	saturation []float64
	fine       [2][]float64 // the curves of water and oil
	classes    [numClasses]class
}

const (
	inlets = 3 + iota // after the three axes
	producers
	injectors
	numClasses
)

func (p port) class() int {
	switch {
	case p.side >= 0 && p.inflow:
		return inlets
	case p.side >= 0:
		return p.side / 2
	case p.inflow:
		return injectors
	}
	return producers
}

type class struct {
	mean, scale point
	centers     []point
	clusters    [][2][][]float64 // the curves of each phase, by ascending δk
}

func (c *class) standardize(x point) point {
	for d := range x {
		x[d] = (x[d] - c.mean[d]) / c.scale[d]
	}
	return x
}

// LibraryOptions adjusts [Partition.Train].
type LibraryOptions struct {
	// Clusters is the most in a class; the default is 5. A small class has fewer, about
	// one for every four curves.
	Clusters int
	Seed     uint64 // of the clustering
}

// Train returns the library of some realisations, whose functions were all found for
// the given fluid and one initial saturation.
func (p *Partition) Train(ctx context.Context, training []Realization, fluid reservoir.Fluid, opts LibraryOptions) (*Library, error) {
	fluid, err := fluid.Complete()
	if err != nil {
		return nil, fmt.Errorf("upscale: %w", err)
	} else if len(training) == 0 || opts.Clusters < 0 {
		return nil, fmt.Errorf("upscale: a library cannot have %d realisations and %d clusters", len(training), opts.Clusters)
	}
	l := new(Library)
	var points [numClasses][]point
	var curves [numClasses][][2][]float64
	for number, r := range training {
		j, flow, err := p.examine(ctx, r.Fine, r.Coarse)
		if err != nil {
			return nil, err
		} else if r.Functions == nil || r.Functions.Len() == 0 {
			return nil, fmt.Errorf("upscale: realisation %d has no functions", number)
		}
		for i, at := range r.Functions.ports {
			saturation, water, oil := r.Functions.tables[i].Points()
			if l.saturation == nil {
				l.saturation = saturation
			}
			if !slices.Equal(saturation, l.saturation) || at.block >= p.blocks.size() || at.side >= 2*p.fine.Dim() {
				return nil, fmt.Errorf("upscale: the functions of realisation %d belong to another fluid or partition", number)
			}
			points[at.class()] = append(points[at.class()], j.attributes(at, flow))
			curves[at.class()] = append(curves[at.class()], [2][]float64{water, oil})
		}
	}
	for _, s := range l.saturation {
		k, _ := fluid.Curves.At(s)
		l.fine[0], l.fine[1] = append(l.fine[0], k.Water), append(l.fine[1], k.Oil)
	}
	var stream random.Stream
	for c := range l.classes {
		if points[c] != nil {
			clusters := min(cmp.Or(opts.Clusters, 5), max(len(points[c])/4, 1))
			l.classes[c] = l.newClass(points[c], curves[c], clusters, stream.At(opts.Seed, 0, c))
		}
	}
	return l, nil
}

// examine returns the job of a pair of models, and the fine single-phase flow.
func (p *Partition) examine(ctx context.Context, fine, coarse *reservoir.Model) (*job, *reservoir.Flow, error) {
	j, err := p.checkPair(fine, coarse)
	if err != nil {
		return nil, nil, err
	}
	flow, err := fine.Solve(ctx)
	return j, flow, err
}

func (l *Library) newClass(points []point, curves [][2][]float64, clusters int, rng *rand.Rand) (c class) {
	column := make([]float64, len(points))
	for d := range c.mean {
		for i, x := range points {
			column[i] = x[d]
		}
		if c.mean[d], c.scale[d] = stat.PopMeanStdDev(column, nil); !(c.scale[d] > 1e-9) { // the attributes are of order 1
			c.scale[d] = 1
		}
	}
	for i, x := range points {
		points[i] = c.standardize(x)
	}
	c.centers = kMeans(points, clusters, rng)
	c.clusters = make([][2][][]float64, len(c.centers))
	for i, x := range points {
		at, _ := nearest(c.centers, x)
		for phase, curve := range curves[i] {
			c.clusters[at][phase] = append(c.clusters[at][phase], curve)
		}
	}
	for _, cluster := range c.clusters {
		for phase, ranked := range cluster {
			slices.SortStableFunc(ranked, func(a, b []float64) int { return cmp.Compare(l.distance(a, phase), l.distance(b, phase)) })
		}
	}
	return c
}

// distance returns δk.
func (l *Library) distance(curve []float64, phase int) float64 {
	return floats.Distance(curve, l.fine[phase], 1) / float64(len(curve))
}

// Draw says how [Partition.Assign] draws.
type Draw struct {
	// Seed and Index, such as the number of the realisation, fix the random numbers.
	Seed  uint64
	Index int
	// Field, if not nil, correlates the draws in space. It samples a Gaussian field g of
	// mean 0 and variance 1 in the blocks, and Φ(g) replaces the uniform numbers.
	Field kl.Sampler
}

// Assign returns functions for a coarse model without flooding anything. For each face or well
// of its flow and each phase, it draws δk from the empirical distribution of the nearest
// cluster, and takes the curve that has it. It costs one fine single-phase solve.
func (p *Partition) Assign(ctx context.Context, l *Library, fine, coarse *reservoir.Model, draw Draw) (*Functions, error) {
	if l == nil || l.saturation == nil {
		return nil, errors.New("upscale: the library is empty")
	}
	uniforms, err := draw.uniforms(p.blocks.size())
	if err != nil {
		return nil, err
	}
	j, fineFlow, err := p.examine(ctx, fine, coarse)
	if err != nil {
		return nil, err
	}
	flow, err := coarse.Solve(ctx)
	if err != nil {
		return nil, err
	}
	f := new(Functions)
	for _, at := range p.crossings(coarse, flow) {
		c := &l.classes[at.class()]
		if c.centers == nil {
			continue
		}
		cluster, _ := nearest(c.centers, c.standardize(j.attributes(at.port, fineFlow)))
		var curves [2][]float64
		for phase, ranked := range c.clusters[cluster] {
			u := uniforms[at.class()][phase][at.block]
			curves[phase] = slices.Clone(ranked[min(int(u*float64(len(ranked))), len(ranked)-1)])
		}
		for i := range l.saturation {
			if curves[0][i]+curves[1][i] == 0 { // from different blocks, both may vanish
				curves[0][i], curves[1][i] = l.fine[0][i], l.fine[1][i]
			}
		}
		table, err := reservoir.NewTable(l.saturation, curves[0], curves[1])
		if err != nil {
			return nil, fmt.Errorf("upscale: in block %d: %w", at.block, err)
		}
		f.ports, f.tables = append(f.ports, at.port), append(f.tables, table)
	}
	return f, nil
}

// uniforms returns a number in [0, 1] for each class, phase and block.
func (d Draw) uniforms(blocks int) (all [numClasses][2][]float64, err error) {
	if d.Field != nil {
		if points, _ := d.Field.Dims(); points != blocks {
			return all, fmt.Errorf("upscale: the field of the draws has %d points for %d blocks", points, blocks)
		}
	}
	var stream random.Stream
	for i := range 2 * numClasses {
		u, rng := make([]float64, blocks), stream.At(d.Seed, 1+i, d.Index)
		if d.Field != nil {
			d.Field.Sample(u, rng)
		}
		for b, g := range u {
			if math.IsNaN(g) {
				return all, fmt.Errorf("upscale: the field of the draws is NaN in block %d", b)
			} else if u[b] = distuv.UnitNormal.CDF(g); d.Field == nil {
				u[b] = rng.Float64()
			}
		}
		all[i/2][i%2] = u
	}
	return all, nil
}
