package simd

//go:generate go run -C ../tools ./gen/lanes -pkg simd -out ../simd/lanes_gen_amd64.s -stubs ../simd/lanes_gen_amd64.go

// The Lane kernels do the same arithmetic in every lane, and no lane affects
// another. They trust the indices in their Term, Update and Strip arguments,
// which must come from a checked pattern.

// Interleave sets dst[i][k] = rows[k][i] for 1 to [Width] rows, none shorter
// than dst. Spare lanes repeat the last row, so they hold nothing abnormal.
func Interleave(dst []Vec, rows [][]float64) {
	var lanes [Width][]float64
	for k := range lanes {
		lanes[k] = rows[min(k, len(rows)-1)][:len(dst)]
	}
	for i := interleave(dst, &lanes); i < len(dst); i++ {
		for k := range lanes {
			dst[i][k] = lanes[k][i]
		}
	}
}

// Deinterleave sets rows[k][i] = src[i][k] for up to [Width] rows, none shorter than src.
func Deinterleave(rows [][]float64, src []Vec) {
	done := 0
	if len(rows) == Width {
		done = deinterleave((*[Width][]float64)(rows), src)
	}
	for k, row := range rows {
		row = row[:len(src)]
		for i := done; i < len(src); i++ {
			row[i] = src[i][k]
		}
	}
}

// A Term is one entry of a sparse matrix that acts on Vecs.
type Term struct {
	Dst, Src int32
	Weight   float64
}

// LaneScatter does dst[t.Dst] += t.Weight·src[t.Src] for each term in turn.
func LaneScatter(dst, src []Vec, terms []Term) {
	if len(terms) > 0 {
		laneScatter(dst, src, terms)
	}
}

func laneScatterGo(dst, src []Vec, terms []Term) {
	for _, t := range terms {
		to, from := &dst[t.Dst], &src[t.Src]
		for k := range to {
			to[k] += t.Weight * from[k]
		}
	}
}
