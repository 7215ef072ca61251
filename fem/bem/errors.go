package bem

import (
	"fmt"

	"github.com/chaoscale/chaoscale/linalg"
)

// MaxNodes is the most nodes on an outer boundary, and on all holes together. The
// matrices are dense.
const MaxNodes = 1 << 13

func checkSize(what string, nodes float64) error {
	if nodes > MaxNodes {
		return &linalg.SizeError{Package: "bem", What: what, Unit: "nodes", Size: nodes, Limit: MaxNodes, AtLeast: true}
	}
	return nil
}

// A Fault is a way in which a hole can be out of place.
type Fault int

// The faults.
const (
	CrossesItself Fault = iota + 1 // or touches itself, or has a cusp
	MeetsHole                      // touches or crosses another, or lies inside it
	LeavesDomain                   // touches or crosses the fixed boundary, lies beyond it or surrounds a part of it
)

// A GeometryError reports a hole that is out of place.
type GeometryError struct {
	Hole  int
	Fault Fault
	Other int        // the second hole, for MeetsHole
	At    complex128 // a point that shows the fault
}

func (e *GeometryError) Error() string {
	what := "touches the boundary or leaves the domain"
	switch e.Fault {
	case CrossesItself:
		what = "touches or crosses itself"
	case MeetsHole:
		what = fmt.Sprintf("touches or overlaps hole %d", e.Other)
	}
	return fmt.Sprintf("bem: hole %d %s at %.4g", e.Hole, what, e.At)
}

// A BoundaryError reports a side of a [Domain] that cannot be used.
type BoundaryError struct {
	Loop, Side int
	Reason     string
}

func (e *BoundaryError) Error() string {
	return fmt.Sprintf("bem: side %d of loop %d: %s", e.Side, e.Loop, e.Reason)
}

// An OutsideError reports a point at which there is no solution.
type OutsideError struct {
	Point complex128
	Hole  int // that holds the point, or −1 if it is outside the kernel's domain
}

func (e *OutsideError) Error() string {
	if e.Hole < 0 {
		return fmt.Sprintf("bem: the point %.6g is outside the domain", e.Point)
	}
	return fmt.Sprintf("bem: the point %.6g is in hole %d", e.Point, e.Hole)
}

// A ResolutionError reports something too fine for the nodes that are allowed.
type ResolutionError struct {
	Hole   int // or −1 for the source
	Reason string
}

func (e *ResolutionError) Error() string {
	if e.Hole < 0 {
		return "bem: the source is not resolved: " + e.Reason
	}
	return fmt.Sprintf("bem: hole %d is not resolved: %s", e.Hole, e.Reason)
}
