package helmholtz

import "fmt"

// A ResolutionError reports a discretisation with too few points per wavelength.
// A call that returns one has an option MinPoints, which lowers the demand.
type ResolutionError struct {
	Points float64   // per wavelength, where they are fewest
	Needed float64   // points per wavelength
	Size   float64   // of the cell there: the spacing of a grid
	At     []float64 // the place, or nil if all are alike
}

// NeededSize returns the largest size of cell that would be accepted at the place.
func (e *ResolutionError) NeededSize() float64 { return e.Size * e.Points / e.Needed }

func (e *ResolutionError) Error() string {
	// A near miss must not be rounded up to what is needed.
	return fmt.Sprintf("helmholtz: %.3g points per wavelength%s are too few: %.3g are needed, so cells of size %.3g in place of %.3g (lower MinPoints to insist)",
		min(e.Points, 0.995*e.Needed), place(e.At), e.Needed, e.NeededSize(), e.Size)
}

// A MediumError reports a wave speed, wavenumber or frequency that is not positive and finite.
type MediumError struct {
	Quantity string // "speed", "wavenumber" or "frequency"
	Value    float64
	At       []float64 // the place, or nil for a constant
}

func (e *MediumError) Error() string {
	return fmt.Sprintf("helmholtz: the %s is %g%s, but must be positive and finite", e.Quantity, e.Value, place(e.At))
}

// A ResonanceError reports a domain from which no energy escapes, driven at one of its
// eigenfrequencies, or so near one that the discretisation cannot tell.
type ResonanceError struct {
	Wavenumber float64 // the largest in the medium
	// Detuning is |λ - k²|/k² for the nearest eigenvalue λ of the discrete problem,
	// or 0 if its matrix is singular.
	Detuning float64
}

func (e *ResonanceError) Error() string {
	return fmt.Sprintf("helmholtz: the closed domain is resonant at wavenumber %g (k² is within a relative %.2g of an eigenvalue): change the frequency, add absorption or an absorbing boundary, or refine to tell them apart",
		e.Wavenumber, e.Detuning)
}

func place(x []float64) string {
	if x == nil {
		return ""
	}
	return fmt.Sprintf(" at %.4g", x)
}

// A ConditionError reports waves that are too nearly dependent to use, as are many
// plane waves on a cell that is small beside the wavelength.
type ConditionError struct {
	Waves int // in the basis
	// Rank is how many are independent at the place, and Condition the ratio of the extreme
	// singular values of the waves there. If At is nil they are 0 and +Inf: each patch of
	// a partition of unity is sound, but the whole matrix is singular.
	Rank      int
	Condition float64
	At        []float64
}

func (e *ConditionError) Error() string {
	if e.At == nil {
		return fmt.Sprintf("helmholtz: the basis of %d waves is too ill-conditioned to use: those of neighbouring vertices are dependent; take fewer waves or larger cells, or set Truncate", e.Waves)
	}
	return fmt.Sprintf("helmholtz: the basis of %d waves is too ill-conditioned to use%s: its condition number is %.2g and its rank %d; take fewer waves, larger cells or Bessel waves, or set Truncate",
		e.Waves, place(e.At), e.Condition, e.Rank)
}
