// Package hmatrix compresses a dense matrix whose rows and columns belong to
// points, such as that of a covariance or an integral operator.
//
// A [Tree] sorts the points into nested clusters. Where a cluster of rows is far
// from one of columns, a smooth kernel gives a block of low rank, which [New]
// finds from a few of its rows and columns. The matrix is never formed: storage,
// entries evaluated and the time of a product all grow like n·log n.
//
// A [Complex] is a square matrix on such a tree that can also be added to, multiplied
// by another and inverted without leaving the format. It starts from a sparse matrix.
//
// See Börm, Grasedyck and Hackbusch, "Hierarchical matrices" (2003).
package hmatrix
