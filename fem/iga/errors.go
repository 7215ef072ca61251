package iga

import (
	"fmt"

	"github.com/chaoscale/chaoscale/linalg"
)

// A Side is one of the four sides of the square of parameters (u, v).
type Side int

// The sides u = 0, u = 1, v = 0 and v = 1.
const (
	Left Side = iota
	Right
	Bottom
	Top
)

func (s Side) String() string { return fmt.Sprintf("%c = %d", 'u'+rune(s/2), s%2) }

// An Edge is a side of a patch.
type Edge struct {
	Patch int
	Side  Side
}

func (e Edge) String() string { return fmt.Sprintf("edge %v of patch %d", e.Side, e.Patch) }

// An EdgeError reports patches that do not match along an edge.
type EdgeError struct {
	Edge   Edge
	Other  *Edge      // the edge that it nearly matches, or nil
	At     [3]float64 // the middle of Edge
	Reason string
}

func (e *EdgeError) Error() string {
	if e.Other == nil {
		return fmt.Sprintf("iga: %v, through %.4g: %s", e.Edge, e.At, e.Reason)
	}
	return fmt.Sprintf("iga: %v, through %.4g, does not match %v: %s", e.Edge, e.At, *e.Other, e.Reason)
}

// A FoldError reports a point at which a surface folds over or has no area.
type FoldError struct {
	Patch int
	U, V  float64
	At    [3]float64 // before any displacement
}

func (e *FoldError) Error() string {
	return fmt.Sprintf("iga: the surface folds or collapses in patch %d at (u, v) = (%.3g, %.3g), the point %.4g", e.Patch, e.U, e.V, e.At)
}

func checkSize(what, unit string, size, limit float64) error {
	if size > limit {
		return &linalg.SizeError{Package: "iga", What: what, Unit: unit, Size: size, Limit: limit}
	}
	return nil
}

func checkLength(what string, got, want int) {
	if got != want {
		panic(fmt.Sprintf("iga: the length of %s is %d, want %d", what, got, want))
	}
}
