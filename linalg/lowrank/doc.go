// Package lowrank approximates large matrices by few vectors: [PivotedCholesky]
// for a covariance that is too large to form, [RandomizedSVD] for any matrix or
// operator, [POD] for snapshots of a field, and [WeightedSVD] for a stream of them
// with weights of either sign. [Independent] picks a basis among
// sparse vectors that may depend on each other. [OnlineSVD] sees each snapshot only
// once, and [Correlation] builds on it for second moments in space and time.
//
// The same input gives the same result on every run. A block of vectors with
// more than 2³¹ entries is refused with a [*linalg.SizeError].
package lowrank
