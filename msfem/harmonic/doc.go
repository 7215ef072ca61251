// Package harmonic reduces equations with a rough coefficient a to a coarse mesh by
// harmonic coordinates (Ci, "Multiscale model reduction methods for deterministic and
// stochastic partial differential equations", 2014). It assumes no scale separation.
//
// The coordinates F solve div(a∇Fₖ) = 0 on the fine mesh, with F = x on the boundary.
// A solution is smooth as a function of them. With g their coarse interpolant,
// χ = F - g, and Jacobians whose columns are gradients,
//
//	-div(a*∇u₀) = f,   a* = a·DF·Dg⁻¹,   u ≈ u₀ + χᵀDg⁻¹∇u₀,
//
// where u₀ is a plain coarse finite element function. The same a* and corrector serve
// the heat and the wave equation, and a variant serves convection.
//
//   - [NewModel] is the whole offline stage. A [Model] solves steady and transient
//     problems, and its [Correction] mends the effect of a locally tiny a.
//   - [Method] offers the corrected functions to [msfem.NewSpace].
//   - For many media or coarse meshes, a [Solver] gives the [Coordinates] of each
//     medium, and these give an [Equation] on each coarse mesh.
//
// Sub-package uncertain serves random media. docs/harmonic.md says when the method applies.
package harmonic
