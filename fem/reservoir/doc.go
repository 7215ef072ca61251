// Package reservoir simulates the displacement of oil by water in porous rock, on
// grids in one to three dimensions:
//
//	-div(λ(S) k ∇p) = q,   φ ∂S/∂t + div(f(S) u) = q_w,   u = -λ k ∇p,
//
// where S is the saturation of water, λ = k_rw/μ_w + k_ro/μ_o the total mobility
// and f = k_rw/(μ_w λ) the fractional flow. The fluids are incompressible, and
// there is no gravity or capillary pressure. Any consistent units will do; a 2D
// grid is one unit thick.
//
// A [Model] joins a grid, its [Rock] and the [Drive] of wells, boundaries and
// sources. [Model.Solve] gives single-phase flow, and [Model.Flood] the curves of
// a water flood. A [Simulator] takes the steps one by one. Each finds the fluxes
// for the old saturation, by two-point finite volumes or by the caller's
// [PressureSolver], and then moves the water by an upwind θ-scheme.
//
// Faces are numbered as in package mixed, and fluxes count along their axes.
package reservoir
