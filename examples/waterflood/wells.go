package main

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/chaoscale/chaoscale/examples/internal/cli"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/kl"
)

// logNormal returns exp(g) for a Matérn field g of variance 3, always the same one.
func logNormal(ctx context.Context, grid kl.Grid) ([]float64, error) {
	lengths := make([]float64, len(grid.Size))
	for d, size := range grid.Size {
		lengths[d] = size / float64(8+8*d)
	}
	covariance, err := kl.Matern(3, 0.5, lengths...)
	if err != nil {
		return nil, err
	}
	field, err := kl.NewEmbedding(ctx, covariance, grid, kl.EmbeddingOptions{})
	if err != nil {
		return nil, err
	}
	cells, _ := field.Dims()
	k := make([]float64, cells)
	field.Sample(k, rand.New(rand.NewPCG(1, 5)))
	for c, g := range k {
		k[c] = math.Exp(g)
	}
	return k, nil
}

// fiveSpot returns the model with its wells. Each is vertical, and is moved to the
// nearest cells of the largest connected body of rock.
func fiveSpot(ctx context.Context, flags cli.Reservoir) (*reservoir.Model, error) {
	grid, cells, rock, err := flags.Load()
	if err == nil && rock.Permeability == nil {
		rock.Permeability, err = logNormal(ctx, grid)
	}
	if err != nil {
		return nil, err
	}
	idle, err := reservoir.New(cells, rock, reservoir.Drive{})
	if err != nil {
		return nil, err
	}
	var body []int
	for _, region := range idle.CutOff() { // without wells, that is every region
		if len(region) > len(body) {
			body = region
		}
	}
	nx, ny := grid.Cells[0], grid.Cells[1]
	columns := make([][]int, nx*ny)
	for _, c := range body {
		columns[c%len(columns)] = append(columns[c%len(columns)], c)
	}

	wells := []reservoir.Well{{Name: "injector", Target: 1}}
	for _, name := range []string{"lower left", "lower right", "upper left", "upper right"} {
		wells = append(wells, reservoir.Well{Name: name, Target: -0.25})
	}
	for i, at := range [][2]float64{{0.5, 0.5}, {0, 0}, {1, 0}, {0, 1}, {1, 1}} {
		nearest, least := -1, math.Inf(1)
		for column, own := range columns {
			distance := math.Hypot((float64(column%nx)+0.5)/float64(nx)-at[0], (float64(column/nx)+0.5)/float64(ny)-at[1])
			if len(own) > 0 && distance < least && !slices.Equal(own, wells[0].Cells) {
				nearest, least = column, distance
			}
		}
		if nearest < 0 {
			return nil, errors.New("no two columns of cells are joined by permeable rock, so there is nothing to flood")
		}
		wells[i].Cells = columns[nearest]
	}
	return idle.With(rock, reservoir.Drive{Wells: wells})
}
