// Package helmholtz solves the equation of time-harmonic waves, -Δu - k²u = f, by
// methods whose accuracy per unknown does not decay as k grows.
//
// A [Problem] states the medium, the sources and the conditions. Each method makes a
// [System] of it, to be solved directly or handed to a Krylov solver:
//
//   - [NewFEM]: finite elements of any degree. [Resolve] picks the mesh size, the degree
//     and the grading at corners.
//   - [NewPartitionOfUnity]: hat functions times a [Basis] of plane or Bessel waves.
//   - [NewLeastSquares] and [NewDG]: Trefftz methods, with separate waves in each triangle.
//     The ultra weak variational formulation is a case of the second.
//
// The methods follow Esterhazy and Melenk, "On stability of discretizations of the
// Helmholtz equation" (2012). Assembly uses all cores, and results do not depend on their number.
package helmholtz
