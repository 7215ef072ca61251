// Package iga solves diffusion problems on surfaces by isogeometric analysis.
//
// A [Surface] is made of NURBS patches: your own, a [Sphere], a [Torus], or those that
// [FromMesh] finds in a mesh of quadrilaterals. A [Space] holds the continuous splines
// of any degree on it. An [Assembler] computes their mass and stiffness matrices, and a
// [HeatSolver] solves uₜ − div(κ∇u) = f.
//
// Both also work on the surface as moved by a [Displacement]. The splines move with it,
// so a vector of coefficients means the same on every shape, and all shapes share one
// assembly plan and one analysis. Package kl/surface makes the displacement random.
//
// Coefficients are not point values: see [Space.Project], [Space.Interpolate] and
// [Space.At]. docs/surfaces.md has a tutorial and the limits.
package iga
