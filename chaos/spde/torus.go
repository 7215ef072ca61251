package spde

import (
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/chaos/wiener"
	"github.com/chaoscale/chaoscale/internal/fft"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/simd"
)

// A Torus is a periodic grid of any dimension, with the points x = j·size/n, and
// the Fourier transform on it. It is safe for concurrent use.
//
// A spectrum holds the real parts of the modes and then their imaginary parts.
// Its first entry is the mean, and its sum of squares the mean square of the values.
// Entries that others determine, since the values are real, are 0 and are not read.
type Torus struct {
	counts []int
	size   []float64
	points int
	grid   *fft.Grid

	width   int          // frequencies kept along x
	rows    []int        // the lines along x that are kept
	edges   [][2]float64 // for each line, the weights of the real and imaginary parts at its ends; see weigh
	waves   [][]float64  // for each axis and mode
	squares []float64
	work    parallel.Pool[torusWork]
}

type torusWork struct {
	values  []float64
	z       fft.Array
	scratch []simd.Vec
}

// NewTorus returns the torus with the given number of points along each axis.
// With dealias it keeps only the frequencies below a third of that number, which
// makes quadratic terms exact and drops the finest detail of the data.
func NewTorus(points []int, size []float64, dealias bool) (*Torus, error) {
	if err := checkBox(points, size); err != nil {
		return nil, err
	}
	t := &Torus{counts: slices.Clone(points), size: slices.Clone(size), points: 1, grid: fft.NewGrid(points)}
	t.waves = make([][]float64, len(points))
	for _, n := range points {
		t.points *= n
	}
	highest := func(n int) int {
		if dealias {
			return (n - 1) / 3
		}
		return n / 2
	}
	t.width = highest(points[0]) + 1
	frequencies := make([]int, len(points))
	for row := range t.points / points[0] {
		rest, kept, mirror, stride := row, true, 0, 1
		for d := 1; d < len(points); d++ {
			n := points[d]
			frequencies[d] = (rest%n+n/2)%n - n/2
			mirror, stride = mirror+(n-rest%n)%n*stride, stride*n
			rest, kept = rest/n, kept && max(frequencies[d], -frequencies[d]) <= highest(n)
		}
		if kept {
			t.rows, t.edges = append(t.rows, row), append(t.edges, edgeWeights(row, mirror))
			for frequencies[0] = range t.width {
				t.addMode(frequencies)
			}
		}
	}
	return t, nil
}

// edgeWeights keeps one of two conjugate modes. If both were kept, rounding would
// part them, and an unstable linear term would amplify a difference that no
// nonlinear term can see.
func edgeWeights(row, mirror int) [2]float64 {
	switch {
	case row < mirror:
		return [2]float64{math.Sqrt2, math.Sqrt2}
	case row == mirror:
		return [2]float64{1, 0}
	}
	return [2]float64{}
}

func (t *Torus) addMode(frequencies []int) {
	square := 0.0
	for d, k := range frequencies {
		wave := 2 * math.Pi * float64(k) / t.size[d]
		if square += wave * wave; 2*max(k, -k) == t.counts[d] {
			wave = 0 // the slope of this mode vanishes at every point
		}
		t.waves[d] = append(t.waves[d], wave)
	}
	t.squares = append(t.squares, square)
}

// Points returns the number of grid points.
func (t *Torus) Points() int { return t.points }

// Len returns the length of a spectrum, which is twice the number of modes.
func (t *Torus) Len() int { return 2 * len(t.squares) }

// Values returns f at the grid points.
func (t *Torus) Values(f func(x []float64) float64) []float64 {
	return tabulate(t.counts, t.counts, t.size, f)
}

// Wavenumbers returns, for each mode, the k for which ∂/∂x along an axis multiplies it by ik.
func (t *Torus) Wavenumbers(axis int) []float64 { return slices.Clone(t.waves[axis]) }

// Laplacian returns the factor by which c·Δ multiplies each entry of a spectrum,
// for [wiener.Diagonal].
func (t *Torus) Laplacian(c float64) []float64 {
	rates := slices.Concat(t.squares, t.squares)
	for i := range rates {
		rates[i] *= -c
	}
	return rates
}

// AddDerivative adds c·∂u/∂x along an axis to dst. Both are spectra, and must not overlap.
func (t *Torus) AddDerivative(dst []float64, c float64, u []float64, axis int) {
	waves := t.waves[axis]
	n := len(waves)
	t.checkSpectrum(len(dst))
	t.checkSpectrum(len(u))
	dstRe, dstIm, re, im := dst[:n], dst[n:][:n], u[:n], u[n:][:n]
	for i, k := range waves {
		dstRe[i] -= c * k * im[i]
		dstIm[i] += c * k * re[i]
	}
}

// Spectrum returns the spectrum of one set of grid values.
func (t *Torus) Spectrum(values []float64) []float64 {
	spectrum := make([]float64, t.Len())
	t.Analyze(wiener.NewField(spectrum, len(spectrum)), wiener.NewField(values, len(values)))
	return spectrum
}

// Analyze sets each row of dst to the spectrum of that row of values. Like
// Synthesize it suits [wiener.Algebra.LinearRows], and does not allocate.
func (t *Torus) Analyze(dst, values wiener.Field) {
	w := t.borrow(dst, values)
	defer t.work.Put(w)
	for first := 0; first < dst.Rows(); first += t.batch() {
		n := min(t.batch(), dst.Rows()-first)
		input := values.Row(first)
		if n > 1 {
			input = w.values[:0]
			for i := range n {
				input = append(input, values.Row(first+i)...)
			}
		}
		t.grid.Analyze(w.z.Head(n*t.halfLen()), input, w.scratch)
		for i := range n {
			t.eachLine(dst.Row(first+i), w.z, i, func(line, z []float64, edge float64) {
				t.weigh(line, z, 1/float64(t.points), edge)
			})
		}
	}
}

// Synthesize sets each row of dst to the grid values of that row of spectra.
func (t *Torus) Synthesize(dst, spectra wiener.Field) {
	w := t.borrow(spectra, dst)
	defer t.work.Put(w)
	for first := 0; first < dst.Rows(); first += t.batch() {
		n := min(t.batch(), dst.Rows()-first)
		z := w.z.Head(n * t.halfLen())
		if len(t.squares) < t.halfLen() {
			clear(z.Re)
			clear(z.Im)
		}
		for i := range n {
			t.eachLine(spectra.Row(first+i), z, i, func(line, z []float64, edge float64) { t.weigh(z, line, 1, edge) })
		}
		if n == 1 {
			t.grid.Synthesize(dst.Row(first), z, t.counts, w.scratch)
			continue
		}
		t.grid.Synthesize(w.values[:n*t.points], z, t.counts, w.scratch)
		for i := range n {
			copy(dst.Row(first+i), w.values[i*t.points:])
		}
	}
}

// eachLine pairs the lines along x of a spectrum with those of transform i in z.
func (t *Torus) eachLine(spectrum []float64, z fft.Array, i int, visit func(line, z []float64, edge float64)) {
	for j, row := range t.rows {
		at := i*t.halfLen() + row*t.width
		visit(spectrum[j*t.width:][:t.width], z.Re[at:][:t.width], t.edges[j][0])
		visit(spectrum[len(t.squares)+j*t.width:][:t.width], z.Im[at:][:t.width], t.edges[j][1])
	}
}

// weigh scales a line along x, whose first and perhaps last frequency is its own negative.
func (t *Torus) weigh(dst, line []float64, scale, edge float64) {
	simd.Scale(dst, math.Sqrt2*scale, line)
	dst[0] = line[0] * (edge * scale)
	if last := t.width - 1; 2*last == t.counts[0] {
		dst[last] = line[last] * (edge * scale)
	}
}

func (t *Torus) halfLen() int { return t.points / t.counts[0] * t.width }

// batch returns how many rows it takes to fill the vector lanes.
func (t *Torus) batch() int {
	if len(t.counts) == 1 {
		return simd.Width
	}
	return 1
}

func (t *Torus) borrow(spectra, values wiener.Field) *torusWork {
	t.checkSpectrum(spectra.Width())
	if values.Width() != t.points || values.Rows() != spectra.Rows() {
		panic(fmt.Sprintf("spde: %d rows of %d values, want %d of %d", values.Rows(), values.Width(), spectra.Rows(), t.points))
	}
	w := t.work.Get()
	if w.scratch == nil {
		n := t.batch() * t.halfLen()
		w.z, w.scratch = fft.Array{Re: make([]float64, n), Im: make([]float64, n)}, simd.NewVecs(t.grid.ScratchLen())
		w.values = make([]float64, t.batch()*t.points)
	}
	return w
}

func (t *Torus) checkSpectrum(length int) {
	if length != t.Len() {
		panic(fmt.Sprintf("spde: a spectrum has length %d, want %d", length, t.Len()))
	}
}

// synthesizeOne is Synthesize for one spectrum.
func (t *Torus) synthesizeOne(dst, spectrum []float64) {
	t.Synthesize(wiener.NewField(dst, len(dst)), wiener.NewField(spectrum, len(spectrum)))
}

// shift sets dst to the spectrum of u(x − by).
func (t *Torus) shift(dst, u, by []float64) {
	n := len(t.squares)
	for i := range n {
		angle := 0.0
		for d, waves := range t.waves {
			angle -= waves[i] * by[d]
		}
		sin, cos := math.Sincos(angle)
		dst[i], dst[n+i] = cos*u[i]-sin*u[n+i], sin*u[i]+cos*u[n+i]
	}
}
