package meshio

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strconv"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/store"
)

var arrayName = regexp.MustCompile(`^[A-Z][A-Z0-9_+-]{0,7}$`)

// WriteEclipseFile is [WriteEclipse] to the file at path. A failure leaves an earlier
// file whole.
func WriteEclipseFile(path string, deck Deck) error {
	if err := deck.check(); err != nil {
		return err
	}
	if err := store.WriteFile(path, deck.write); err != nil {
		return fmt.Errorf("meshio: writing %s: %w", path, err)
	}
	return nil
}

// WriteEclipse writes SPECGRID and then the arrays as Eclipse keywords, in the order of
// their names. These must be up to eight capitals and digits. Values must be finite, and
// keep every bit. WriteEclipse panics if an array has the wrong length.
func WriteEclipse(w io.Writer, deck Deck) error {
	if err := deck.check(); err != nil {
		return err
	}
	if err := deck.write(w); err != nil {
		return fmt.Errorf("meshio: writing Eclipse keywords: %w", err)
	}
	return nil
}

func (d Deck) check() error {
	if err := checkGrid(d.Grid[:]); err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(d.Arrays)) {
		values := d.Arrays[name]
		if !arrayName.MatchString(name) || isPlaceholder(name) || slices.Contains(notArrays, name) || slices.Contains(operators, name) {
			return fmt.Errorf("meshio: %q cannot be the keyword of an array", name)
		}
		if len(values) != cellCount(d.Grid[:]) {
			panic(fmt.Sprintf("meshio: %s has length %d, want %d", name, len(values), cellCount(d.Grid[:])))
		}
		if i, v := scalar.FirstNonFinite(values); i >= 0 {
			return fmt.Errorf("meshio: %s value %d is %g", name, i+1, v)
		}
	}
	return nil
}

func (d Deck) write(w io.Writer) error {
	const width = 78 // Eclipse ignores what lies past column 132
	out := bufio.NewWriter(w)
	text := fmt.Appendf(nil, "SPECGRID\n %d %d %d 1 F /\n", d.Grid[0], d.Grid[1], d.Grid[2])
	for _, name := range slices.Sorted(maps.Keys(d.Arrays)) {
		text = fmt.Appendf(text, "\n%s\n", name)
		for values := d.Arrays[name]; len(values) > 0; {
			run := 1
			for run < len(values) && values[run] == values[0] {
				run++
			}
			if text = append(text, ' '); run > 1 {
				text = append(strconv.AppendInt(text, int64(run), 10), '*')
			}
			text, values = strconv.AppendFloat(text, values[0], 'G', -1, 64), values[run:]
			if len(text) >= width && len(values) > 0 {
				if _, err := out.Write(append(text, '\n')); err != nil {
					return err
				}
				text = text[:0]
			}
		}
		text = append(text, " /\n"...)
	}
	if _, err := out.Write(text); err != nil {
		return err
	}
	return out.Flush()
}
