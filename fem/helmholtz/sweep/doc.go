// Package sweep solves for time-harmonic waves of high frequency in a medium of
// variable speed,
//
//	−Δu − (ω/c(x))²u = f,
//
// on a rectangle or a box from which they escape. Time enters as exp(−iωt), so a
// unit source in a uniform plane gives (i/4)·H₀⁽¹⁾(ωr/c).
//
// [NewOperator] discretises the equation by central differences, with a perfectly
// matched layer (PML) inside each open side. A sweep then eliminates the grid layer
// by layer. That leaves on each layer the Green's function of the half space behind
// it, which [Exact] stores in full, [Hierarchical] compresses, and [MovingPML]
// replaces by that of a thin strip. Each gives a preconditioner for
// [linalg.GMRESOf] whose iterations hardly grow with ω. Start with [MovingPML].
//
// See Engquist and Ying, "Fast algorithms for high frequency wave propagation" (2012).
package sweep
