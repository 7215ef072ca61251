package iterative

import (
	"math"

	"github.com/chaoscale/chaoscale/linalg"
)

// A layer is the unknowns that share one x. A is block tridiagonal in layers, with
// -W beside the diagonal, where W holds the weights of the trapezium rule on a layer.
type layer struct {
	block      *matrix      // the diagonal block, a copy
	wavenumber []float64    // at each unknown
	mean       float64      // the root mean square of the wavenumber
	symbol     layerSymbols // of the block
}

// layerSymbols gives the symbol of W⁻¹ times a diagonal block as constant + slope·(ξh)².
type layerSymbols struct {
	constant complex128
	slope    float64
}

func span(from, to int) []int {
	s := make([]int, to-from)
	for i := range s {
		s[i] = from + i
	}
	return s
}

// layerWeights returns the diagonal of W.
func (g *grid) layerWeights() []float64 {
	w := make([]float64, g.layerSize())
	for i := range w {
		p := g.unknown(i)
		w[i] = g.axes[1].share(p[1]) * g.axes[2].share(p[2])
	}
	return w
}

// layer returns the j-th layer of unknowns.
func (d *Differences) layer(j int) (layer, error) {
	g, m := &d.grid, d.grid.layerSize()
	l := layer{wavenumber: make([]float64, m)}
	start, cols, values := make([]int32, 1, m+1), make([]int32, 0, 3*m), make([]complex128, 0, 3*m)
	for i := range m {
		k := g.k[g.offset(g.unknown(j*m+i))]
		l.wavenumber[i] = k
		l.mean += k * k / float64(m)
		columns, row := d.matrix.Row(j*m + i)
		for e, c := range columns {
			if int(c)/m == j {
				cols, values = append(cols, c-int32(j*m)), append(values, row[e])
			}
		}
		start = append(start, int32(len(cols)))
	}
	pattern, err := linalg.PatternFromRows(m, start, cols)
	if err != nil {
		return l, err
	}
	l.block, l.mean = linalg.NewCSROf(pattern, values), math.Sqrt(l.mean)
	x, at, kh := g.axes[0], j+g.axes[0].first(), l.mean*g.unit
	l.symbol = layerSymbols{scale(x.share(at), 2-scale(kh*kh, g.factor)), x.share(at)}
	if at == 0 && x.sides[0] == Open || at == x.cells && x.sides[1] == Open {
		l.symbol.constant -= complex(0, kh)
	}
	return l, nil
}

// blend returns a·block + diag(diagonal(i)).
func (l layer) blend(a complex128, diagonal func(i int) complex128) *matrix {
	t := l.block.Clone()
	values := t.Values()
	for e := range values {
		values[e] *= a
	}
	for i := range l.wavenumber {
		values[t.Pattern().Find(i, i)] += diagonal(i)
	}
	return t
}
