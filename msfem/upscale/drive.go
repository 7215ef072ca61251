package upscale

import (
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/reservoir"
)

// An opening is a facet of the boundary through which fluid can pass.
type opening struct {
	mesh.Facet
	face, boundary     int // its number, and that of its condition in the drive
	control            reservoir.Control
	value, water, area float64
}

// openings lists those of a model, each with the condition that holds there.
func openings(m *reservoir.Model) []opening {
	var all []opening
	faces, seen := m.Faces(), map[int]bool{}
	for number, b := range slices.Backward(m.Drive().Boundaries) {
		facets, _ := m.Grid().Boundary(b.Name)
		for i, f := range facets {
			o := opening{Facet: f, face: faces.Face(f), boundary: number, control: b.Control, value: b.Values[i], water: 1}
			if o.area = faces.Volume(f.Cell) / faces.Size(f.Cell)[f.Side/2]; b.Water != nil {
				o.water = b.Water[i]
			}
			if !seen[o.face] && m.Rock().Transmissibility[o.face] > 0 && (o.control == reservoir.Pressure || o.value != 0) {
				all = append(all, o)
			}
			seen[o.face] = true
		}
	}
	return all
}

// coarsenBoundaries gives the coarse drive the sums of the rates and the means of the
// pressures. It names the same parts of the coarse grid as the fine drive does of its own.
func (j *job) coarsenBoundaries() error {
	sums := map[mesh.Facet]opening{} // whose area is the total weight
	j.opening = map[int]opening{}
	names := j.model.Drive().Boundaries
	for _, o := range openings(j.model) {
		j.opening[o.face] = o
		f := mesh.Facet{Cell: j.blockOf(o.Cell), Side: o.Side}
		sum, ok := sums[f]
		if ok && sum.boundary != o.boundary {
			return fmt.Errorf("upscale: boundaries %q and %q meet within a side of block %d", names[o.boundary].Name, names[sum.boundary].Name, f.Cell)
		}
		weight, value := o.area, o.area*o.value
		if o.control == reservoir.Rate {
			weight, value = math.Abs(o.value), o.value
		}
		sums[f] = opening{boundary: o.boundary, value: sum.value + value, water: sum.water + weight*o.water, area: sum.area + weight}
	}
	j.grid, j.control = j.coarse, map[int]reservoir.Control{}
	outline, _ := j.coarse.Boundary(mesh.All)
	for number, fine := range names {
		b := reservoir.Boundary{Name: fine.Name, Control: fine.Control}
		var facets []mesh.Facet
		for _, f := range outline {
			if sum, ok := sums[f]; ok && sum.boundary == number {
				if b.Control == reservoir.Pressure {
					sum.value /= sum.area
				}
				facets, b.Values, b.Water = append(facets, f), append(b.Values, sum.value), append(b.Water, min(sum.water/sum.area, 1))
				j.control[j.coarseFaces.Face(f)] = b.Control
			}
		}
		if facets == nil {
			continue
		}
		if err := j.name(&b, facets); err != nil {
			return err
		}
		j.drive.Boundaries = append(j.drive.Boundaries, b)
	}
	return nil
}

// name makes the name of b stand for the given facets of the coarse grid. A name that
// stands for others already, as where a side is partly inactive, gains primes.
func (j *job) name(b *reservoir.Boundary, facets []mesh.Facet) (err error) {
	for ; ; b.Name += "'" {
		named, err := j.grid.Boundary(b.Name)
		if err != nil {
			break
		} else if slices.Equal(named, facets) {
			return nil
		}
	}
	var vertices []int
	for _, f := range facets {
		for _, corner := range j.grid.Shape().Side(f.Side) {
			vertices = append(vertices, int(j.grid.Cell(f.Cell)[corner]))
		}
	}
	j.grid, err = j.grid.WithBoundary(b.Name, vertices)
	return err
}

// coarsenWells gives the coarse drive its sources, and its wells with Peaceman's
// indices for k*. For a well without a radius, or a block
// without k*, it sums the fine indices.
func (j *job) coarsenWells(template *reservoir.Model) {
	if sources := j.model.Drive().Sources; sources != nil {
		j.drive.Sources = make([]float64, j.blocks.size())
		for c, q := range sources {
			j.drive.Sources[j.blockOf(c)] += q
		}
	}
	for _, fine := range j.model.Drive().Wells {
		well := fine
		well.Cells, well.Index = nil, nil
		var lengths []float64 // that are perforated
		for i, c := range fine.Cells {
			if fine.Index[i] == 0 {
				continue
			}
			at := slices.Index(well.Cells, j.blockOf(c))
			if at < 0 {
				at, well.Cells, well.Index, lengths = len(lengths), append(well.Cells, j.blockOf(c)), append(well.Index, 0), append(lengths, 0)
			}
			well.Index[at] += fine.Index[i]
			lengths[at] += j.fineFaces.Size(c)[2]
		}
		trial := reservoir.Well{Cells: well.Cells, Control: reservoir.Pressure, Radius: fine.Radius, Skin: fine.Skin}
		if m, err := template.With(j.blockRock, reservoir.Drive{Wells: []reservoir.Well{trial}}); err == nil && fine.Radius > 0 {
			for i, index := range m.Drive().Wells[0].Index {
				if index > 0 {
					well.Index[i] = index * min(lengths[i]/j.coarseFaces.Size(well.Cells[i])[2], 1)
				}
			}
		}
		j.drive.Wells = append(j.drive.Wells, well)
	}
}
