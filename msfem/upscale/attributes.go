package upscale

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/reservoir"
)

// A point holds the attributes of a block for flow along an axis: the coefficient of
// variation of the velocity, the standard deviation of ln k, and its integral range.
type point [3]float64

// attributes returns those of the block of a port, over the cells that can pass fluid.
// At a well, the velocity is the speed and k is that along x.
func (j *job) attributes(at port, flow *reservoir.Flow) point {
	b, axis, each := j.box(at.block), max(at.side, 0)/2, len(j.rock.Permeability)/j.cells.size()
	logs, live := make([]float64, b.size()), make([]bool, b.size())
	var velocities, kept []float64
	for position := range b.cells() {
		c, i := j.cells.index(position), b.index(position)
		k := j.rock.Permeability[c*each+axis%each]
		if live[i] = k > 0; !live[i] {
			continue
		}
		u := j.velocity(flow, c, axis)
		for d := 1; d < j.fine.Dim() && at.side < 0; d++ {
			u = math.Hypot(u, j.velocity(flow, c, d))
		}
		logs[i] = math.Log(k)
		velocities, kept = append(velocities, u), append(kept, logs[i])
	}
	if kept == nil {
		return point{}
	}
	var a point
	if size := floats.Norm(velocities, 1); size > 0 { // the mean of |u|, as that of u may vanish
		a[0] = stat.PopStdDev(velocities, nil) / size * float64(len(velocities))
	}
	if slices.Min(kept) == slices.Max(kept) {
		return point{a[0], 0, 1}
	}
	mean, variance := stat.PopMeanVariance(kept, nil)
	floats.AddConst(-mean, logs)
	a[1], a[2] = math.Sqrt(variance), integralRange(b, logs, live, variance)
	return a
}

func (p *Partition) velocity(flow *reservoir.Flow, c, axis int) float64 {
	faces := p.fineFaces
	sum := flow.Flux[faces.Face(mesh.Facet{Cell: c, Side: 2 * axis})] + flow.Flux[faces.Face(mesh.Facet{Cell: c, Side: 2*axis + 1})]
	return sum / 2 * faces.Size(c)[axis] / faces.Volume(c)
}

// integralRange returns the product over the axes of the integral of the autocorrelation
// of a centred field, up to its first zero, as a share of the block's width.
func integralRange(b box, field []float64, live []bool, variance float64) float64 {
	product, stride := 1.0, 1
	for d := range b.low {
		integral := 0.5
		for lag := 1; lag < b.width(d); lag++ {
			sum, pairs := 0.0, 0.0
			for i, v := range field {
				if other := i + lag*stride; i/stride%b.width(d)+lag < b.width(d) && live[i] && live[other] {
					sum, pairs = sum+v*field[other], pairs+1
				}
			}
			if sum <= 0 {
				break
			}
			integral += min(sum/pairs/variance, 1)
		}
		product, stride = product*integral/(float64(b.width(d))-0.5), stride*b.width(d)
	}
	return product
}

// nearest returns the centre that is closest to x, and the square of its distance.
func nearest(centers []point, x point) (index int, square float64) {
	square = math.Inf(1)
	for i, c := range centers {
		if d := floats.Distance(c[:], x[:], 2); d*d < square {
			index, square = i, d*d
		}
	}
	return index, square
}

// kMeans returns at most k centres, each of which is the nearest to some point. It keeps
// the best of several runs of Lloyd's iteration.
func kMeans(points []point, k int, rng *rand.Rand) (best []point) {
	const runs, maxIterations = 8, 100
	least := math.Inf(1)
	for range runs {
		centers, spread := seedCenters(points, k, rng), 0.0
		for iteration := 0; ; iteration++ {
			sums, counts := make([]point, len(centers)), make([]float64, len(centers))
			spread = 0
			for _, x := range points {
				i, square := nearest(centers, x)
				floats.Add(sums[i][:], x[:])
				counts[i], spread = counts[i]+1, spread+square
			}
			var used, means []point
			for i, n := range counts {
				if n > 0 {
					floats.Scale(1/n, sums[i][:])
					used, means = append(used, centers[i]), append(means, sums[i])
				}
			}
			if iteration == maxIterations || slices.Equal(means, centers) {
				centers = used
				break
			}
			centers = means
		}
		if spread < least {
			best, least = centers, spread
		}
	}
	return best
}

// seedCenters draws each centre with a chance that grows as the square of the distance
// from those before, after Arthur and Vassilvitskii, "k-means++", 2007.
func seedCenters(points []point, k int, rng *rand.Rand) []point {
	centers, cumulative := []point{points[rng.IntN(len(points))]}, make([]float64, len(points))
	for len(centers) < k {
		total := 0.0
		for i, x := range points {
			_, square := nearest(centers, x)
			total += square
			cumulative[i] = total
		}
		if total == 0 {
			break
		}
		i, _ := slices.BinarySearch(cumulative, (1-rng.Float64())*total)
		centers = append(centers, points[i])
	}
	return centers
}
