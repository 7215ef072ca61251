// Package lod builds multiscale spaces whose functions minimise energy on patches of
// coarse elements, under constraints on a few local measurements. They need no
// separation of scales, and their error of localisation falls exponentially with the
// layers of a patch.
//
//   - [Orthogonal] is the localised orthogonal decomposition, with one function for
//     each vertex.
//   - [Minimal] is the energy-minimising basis with the coarse hats as measurements.
//   - [CEM] measures with local eigenfunctions, so its error does not grow with the
//     contrast.
//
// Each is a [msfem.Method] for any partition in one to three dimensions. The functions
// vanish on the Dirichlet boundary and are free on the rest, so a method is told the
// boundary conditions, and a solver refuses any that hold other parts. [NewSolver]
// imposes the Dirichlet data at every fine node.
//
// The interior of each element is eliminated once, for all the patches that hold it.
// Congruent patches share one analysis, and all are solved in parallel. Results do not
// depend on the number of cores. docs/localized.md says which method to choose.
package lod
