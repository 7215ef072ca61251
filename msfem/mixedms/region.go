package mixedms

import (
	"errors"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mixed"
)

// findRegions numbers the connected sets of blocks.
func (l *layout) findRegions() error {
	if len(l.blocks) == 0 {
		return errors.New("mixedms: nothing can flow, as every face is sealed")
	}
	links := make([]mixed.Link, len(l.edges))
	for i, e := range l.edges {
		links[i] = mixed.Link{From: e.blocks[0], To: e.blocks[1]}
	}
	coarse, err := mixed.NewNetwork(len(l.blocks), links)
	if err == nil {
		l.regionOf, l.open = coarse.Pieces(slices.Repeat([]float64{1}, len(links)))
	}
	return wrap(err)
}

// maxImbalance is the share of their total by which the sources of a closed region
// may fail to cancel, as those from a quadrature rule do.
const maxImbalance = 1e-6

// balanced returns a copy of a source from which any small imbalance has been removed.
func (l *layout) balanced(source []float64) ([]float64, error) {
	source, err := copySource(source, len(l.blockOf))
	if err != nil {
		return nil, err
	}
	regions := make([]struct{ sum, total, volume float64 }, len(l.open))
	for i, b := range l.blocks {
		r := &regions[l.regionOf[i]]
		for _, c := range b.cells {
			r.sum, r.total, r.volume = r.sum+source[c], r.total+math.Abs(source[c]), r.volume+l.faces.Volume(c)
		}
		for _, face := range b.faces[b.walls:] {
			r.sum, r.total = r.sum+l.data[face], r.total+math.Abs(l.data[face])
		}
	}
	for c, b := range l.blockOf {
		if size := math.Abs(source[c]); b == mixed.Outside && size > 0 {
			return nil, wrap(&fem.IncompatibleError{Entry: c, Imbalance: size, Total: size})
		} else if b == mixed.Outside || l.open[l.regionOf[b]] {
			continue
		}
		if r := regions[l.regionOf[b]]; math.Abs(r.sum) > maxImbalance*r.total {
			return nil, wrap(&fem.IncompatibleError{Entry: c, Imbalance: math.Abs(r.sum), Total: r.total})
		} else if math.Abs(r.sum) > rounding*r.total {
			source[c] -= r.sum * l.faces.Volume(c) / r.volume
		}
	}
	return source, nil
}

// center gives the pressure the mean zero in each closed region.
func (l *layout) center(pressure []float64) {
	sum, volume := make([]float64, len(l.open)), make([]float64, len(l.open))
	for i, b := range l.blocks {
		for _, c := range b.cells {
			sum[l.regionOf[i]] += pressure[c] * l.faces.Volume(c)
			volume[l.regionOf[i]] += l.faces.Volume(c)
		}
	}
	for c, b := range l.blockOf {
		if b != mixed.Outside && !l.open[l.regionOf[b]] {
			pressure[c] -= sum[l.regionOf[b]] / volume[l.regionOf[b]]
		}
	}
}
