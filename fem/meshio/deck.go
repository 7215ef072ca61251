package meshio

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/text"
)

// A Deck holds arrays of an Eclipse file by their keywords, with x fastest.
type Deck struct {
	Grid   [3]int // cells along x, y and z
	Arrays map[string][]float64
}

var (
	deckArrays = strings.Fields("PERMX PERMY PERMZ PORO NTG ACTNUM TRANX TRANY TRANZ MULTX MULTY MULTZ DX DY DZ")
	// unitArrays are 1 where they are not given.
	unitArrays = strings.Fields("NTG ACTNUM MULTX MULTY MULTZ")
	// unapplied keywords would change the rock.
	unapplied = strings.Fields("INCLUDE IMPORT GDFILE MULTFLT MULTREGT MULTREGP NNC EDITNNC MULTPV PORV MULTX- MULTY- MULTZ-")
)

// ReadDeckFile is [ReadDeck] for the file at path.
func ReadDeckFile(path string, grid [3]int) (Deck, error) {
	return readFile(path, func(r io.Reader) (Deck, error) { return ReadDeck(r, path, grid) })
}

// ReadDeck reads the rock of an Eclipse file: those that it has of PERMX, PERMY, PERMZ,
// PORO, NTG, ACTNUM, TRANX, TRANY, TRANZ, MULTX, MULTY, MULTZ, DX, DY and DZ. It applies
// BOX, EQUALS, COPY, ADD and MULTIPLY. The name is for error messages. The grid may be
// zeros if SPECGRID or DIMENS comes first.
//
// A fault in the file is a [*ParseError]. So is a keyword that changes the rock and is
// not applied, such as INCLUDE or MULTFLT.
func ReadDeck(r io.Reader, name string, grid [3]int) (Deck, error) {
	d := deckReader{in: text.NewReader(r), Deck: Deck{Arrays: map[string][]float64{}}}
	if grid != d.Grid {
		if err := checkGrid(grid[:]); err != nil {
			return Deck{}, err
		}
		d.Grid, d.box = grid, wholeRange(grid)
	}
	if err := d.read(); err != nil {
		return Deck{}, inFile(name, err)
	}
	return d.Deck, nil
}

// A cellRange has the first and last cell along each axis, counted from 1.
type cellRange [6]int

func wholeRange(grid [3]int) cellRange { return cellRange{1, grid[0], 1, grid[1], 1, grid[2]} }

func (b cellRange) size() []int { return []int{b[1] - b[0] + 1, b[3] - b[2] + 1, b[5] - b[4] + 1} }

// each visits the cells, with their places in the range.
func (b cellRange) each(grid [3]int, visit func(cell, place int)) {
	size := b.size()
	for i := range cellCount(size) {
		visit(b[0]-1+i%size[0]+grid[0]*(b[2]-1+i/size[0]%size[1]+grid[1]*(b[4]-1+i/size[0]/size[1])), i)
	}
}

// A deckReader takes the keywords in turn. Values that are not yet given are NaN.
type deckReader struct {
	Deck
	in  *text.Reader
	box cellRange
}

func (d *deckReader) read() error {
	after := "" // the array that has just ended
	for d.in.Next() {
		first := line{d.in.Line(), d.in.Text()}
		code := eclipseCode(first.text)
		if code == "" {
			continue
		} else if after != "" && startsNumber(code) {
			return errorAt(first.number, "surplus values follow the slash that ends %s", after)
		}
		word := text.Fields(nil, code)[0]
		keyword := strings.ToUpper(word)
		if err := d.take(keyword, strings.TrimPrefix(code, word), first); err != nil {
			if _, placed := errors.AsType[*ParseError](err); !placed {
				err = errorAt(d.in.Line(), "%s: %w", keyword, err)
			}
			return err
		}
		if after = ""; slices.Contains(deckArrays, keyword) {
			after = keyword
		}
	}
	if err := d.in.Err(); err != nil {
		return errorAt(d.in.Line(), "%w", err)
	} else if len(d.Arrays) == 0 {
		return errors.New("there is no array of rock properties, such as PERMX")
	}
	for _, name := range slices.Sorted(maps.Keys(d.Arrays)) {
		for i, v := range d.Arrays[name] {
			if !scalar.IsFinite(v) {
				return fmt.Errorf("%s value %d is not given, or has overflowed", name, i+1)
			} else if name == "ACTNUM" && v != 0 && v != 1 {
				return fmt.Errorf("ACTNUM value %d is %g; it must be 0 or 1", i+1, v)
			}
		}
	}
	return nil
}

// take reads a keyword, given the rest of its line. Others' lines are passed over.
func (d *deckReader) take(keyword, rest string, first line) (err error) {
	switch isArray, isOperator := slices.Contains(deckArrays, keyword), slices.Contains(operators, keyword); {
	case keyword == "TITLE":
		d.in.Next()
	case keyword == "SPECGRID" || keyword == "DIMENS":
		return d.readGrid(keyword, rest)
	case keyword == "ENDBOX":
		d.box = wholeRange(d.Grid)
	case slices.Contains(unapplied, keyword):
		return errors.New("this is not applied; export the final values in one file")
	case !isArray && !isOperator && keyword != "BOX":
	case d.Grid[0] == 0:
		return errors.New("no SPECGRID or DIMENS comes before it; give the grid")
	case isArray:
		return d.readArray(keyword, first)
	case isOperator:
		return d.readOperations(keyword, rest)
	default:
		items, err := d.record(rest)
		if err == nil {
			d.box, err = d.narrow(wholeRange(d.Grid), items)
		}
		return err
	}
	return nil
}

// record returns the items up to the next slash. Those that are defaulted are empty.
func (d *deckReader) record(code string) (items []string, err error) {
	const maxItems = 16
	for {
		before, _, slash := strings.Cut(code, "/")
		for _, field := range text.Fields(nil, before) {
			count, value, err := splitRepeat(field)
			if err != nil {
				return nil, err
			} else if count > int64(maxItems-len(items)) {
				return nil, errors.New("a record is too long; it may lack its closing slash")
			}
			items = append(items, slices.Repeat([]string{strings.ToUpper(strings.Trim(value, `'",`))}, int(count))...)
		}
		if slash {
			return items, nil
		} else if !d.in.Next() {
			return nil, cmp.Or(d.in.Err(), errors.New("the file ends with the closing slash missing"))
		}
		code = eclipseCode(d.in.Text())
	}
}

func (d *deckReader) readGrid(keyword, rest string) error {
	items, err := d.record(rest)
	if err != nil {
		return err
	}
	p := eclipseParser{keyword: keyword, record: items[:min(len(items), 3)]}
	if err := p.setGrid(); err != nil {
		return errorAt(d.in.Line(), "%w", err)
	} else if d.Grid[0] != 0 && d.Grid != [3]int(p.grid) {
		return fmt.Errorf("the grid is %s, not %s", formatGrid(p.grid), formatGrid(d.Grid[:]))
	}
	d.Grid = [3]int(p.grid)
	d.box = wholeRange(d.Grid)
	return nil
}

// narrow returns the range of some items, with the defaults of another.
func (d *deckReader) narrow(b cellRange, items []string) (cellRange, error) {
	if len(items) > len(b) {
		return b, errors.New("a record has surplus items")
	}
	for i, item := range items {
		if item != "" {
			n, err := text.ParseInt(item)
			if err != nil {
				return b, err
			}
			b[i] = int(min(max(n, 0), MaxCells+1))
		}
	}
	for axis, n := range d.Grid {
		if b[2*axis] < 1 || b[2*axis] > b[2*axis+1] || b[2*axis+1] > n {
			return b, fmt.Errorf("the box %v does not lie in a %s grid", b, formatGrid(d.Grid[:]))
		}
	}
	return b, nil
}

// array returns the named array, which it makes if need be.
func (d *deckReader) array(name string) []float64 {
	if d.Arrays[name] == nil {
		unset := math.NaN()
		if slices.Contains(unitArrays, name) {
			unset = 1
		}
		d.Arrays[name] = slices.Repeat([]float64{unset}, cellCount(d.Grid[:]))
	}
	return d.Arrays[name]
}

func (d *deckReader) readArray(name string, first line) error {
	p := eclipseParser{opts: CellOptions{Keyword: name}, want: name, grid: d.box.size()}
	for l := first; ; l = (line{d.in.Line(), d.in.Text()}) {
		if err := p.take(l); err != nil {
			return err
		} else if !p.open || !d.in.Next() {
			break
		}
	}
	if err := d.in.Err(); err != nil {
		return err
	}
	data, err := p.finish(d.in.Line())
	if err != nil {
		return err
	}
	values := d.array(name)
	d.box.each(d.Grid, func(cell, place int) { values[cell] = data.Values[place] })
	return nil
}

// readOperations applies the records of an operator. The box of each is the default of the next.
func (d *deckReader) readOperations(operator, rest string) error {
	for box := d.box; ; rest = "" {
		items, err := d.record(rest)
		if err != nil || len(items) == 0 {
			return err
		} else if len(items) < 2 {
			return errors.New("a record needs an array and a value")
		}
		target := items[0]
		if operator == "COPY" || operator == "COPYREG" {
			target = items[1]
		}
		wanted := slices.Contains(deckArrays, target)
		if simple := slices.Contains([]string{"EQUALS", "COPY", "ADD", "MULTIPLY"}, operator); !simple && wanted || slices.Contains(unapplied, target) {
			return fmt.Errorf("this change to %s is not applied; export the final values", target)
		} else if !simple {
			continue
		}
		if box, err = d.narrow(box, items[2:]); err == nil && wanted {
			err = d.operate(operator, items[0], items[1], box)
		}
		if err != nil {
			return err
		}
	}
}

func (d *deckReader) operate(operator, name, operand string, box cellRange) error {
	if operator != "EQUALS" && d.Arrays[name] == nil && !slices.Contains(unitArrays, name) {
		return fmt.Errorf("%s has no values yet", name)
	}
	values := d.array(name)
	if operator == "COPY" {
		target := d.array(operand)
		box.each(d.Grid, func(cell, _ int) { target[cell] = values[cell] })
		return nil
	}
	var decimals text.Decimals
	v, err := CellOptions{}.parse(&decimals, operand, d.in.Line())
	if err == nil {
		_, err = decimals.Ambiguity()
	}
	box.each(d.Grid, func(cell, _ int) {
		switch operator {
		case "EQUALS":
			values[cell] = v
		case "ADD":
			values[cell] += v
		default:
			values[cell] *= v
		}
	})
	return err
}
