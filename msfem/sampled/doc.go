// Package sampled solves a linear multiscale equation in local bases that are found by
// random sampling (Chen, Li, Lu and Wright, "Random sampling and efficient algorithms
// for multiscale PDEs", 2020). It knows nothing of the equation.
//
// The domain is cut into disjoint patches. Away from its boundary a local solution
// forgets most of its data, so the solutions on a buffered patch, restricted to the
// patch itself, nearly lie in a small space.
//
//   - An equation is a [Problem]: a [Local] solver and a [Trace] for each patch.
//     Packages elliptic and transport are two, and [Check] tests your own.
//   - Offline, [NewSpace] solves for a few random data on each buffered patch, and
//     [Space.NewSolver] factors the conditions that join the patches.
//   - Online, [Solver.Solve] fits all patches to those conditions by least squares, and
//     returns the residual of the fit.
//   - [Green] measures how low the rank of a patch is, and how well a basis meets it.
//
// Results depend on the seed, and not on the number of cores. docs/sampled.md says
// when the method works.
package sampled
