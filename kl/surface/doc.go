// Package surface solves the heat equation on randomly deformed surfaces (Huang and
// Multerer, Isogeometric analysis of diffusion problems on random surfaces, 2022).
//
// A [Deformation] moves a surface of package fem/iga by a series with uniform variables,
// which [Decompose] finds from a covariance. [Estimate] samples a [Problem] and returns
// its [Moments]: mean, standard deviation, and the correlation in space and time in a
// low-rank form whose memory does not grow with the samples. [Sample] hands each
// solution to the caller instead. [FrobeniusErrors] and [ProjectionErrors] show whether
// the rank was enough.
//
// Results are functions on the undeformed surface, and do not depend on the number of
// workers. docs/surfaces.md has a tutorial.
package surface
