//go:build !amd64 || purego

package simd

func interleave([]Vec, *[Width][]float64) int   { return 0 }
func deinterleave(*[Width][]float64, []Vec) int { return 0 }
func laneScatter(dst, src []Vec, terms []Term)  { laneScatterGo(dst, src, terms) }

func (p *LaneProgram) factor(l, inputs, x, diagonal []Vec, sums *LaneSums) {
	p.factorGo(l, inputs, x, diagonal, sums)
}

func (p *LaneProgram) forward(x, l []Vec)              { p.forwardGo(x, l) }
func (p *LaneProgram) backward(x, l []Vec, guard *Vec) { p.backwardGo(x, l, guard) }
