// Package dynamic follows the Karhunen-Loève expansion of a random solution through
// time without forming the solution. Its spatial modes and their random coefficients
// both move, so a few of them suffice where a fixed basis would need many.
//
// A [Model] is any [Equation] v' = f(v, ξ, t), discretised in space by its user and
// in ξ by a quadrature rule or a sample, with random Dirichlet, Neumann or Robin data.
// [Model.Integrate] advances it by a [Method]: one that chooses the rank to keep a
// tolerance, or DBO, DO or DyBO at a fixed rank. [Model.Collocate] advances every
// sample, as a reference, and [Check] tests the callbacks.
//
// A [Parabolic] problem is linear and stiff, with a mass matrix and a polynomial
// chaos basis. It is advanced by DyBO with implicit solves, which may be multiscale.
//
// Matrices hold one mode, or one sample, in each row. The norm of a random field is
// (Σᵢ Σⱼ wᵢ·pⱼ·vᵢⱼ²)^½, with weights w in space and probabilities p.
package dynamic
