package gas_test

import (
	"context"
	"fmt"
	"log"

	"github.com/chaoscale/chaoscale/mlmc/particle"
	"github.com/chaoscale/chaoscale/mlmc/particle/gas"
)

// A very rare gas between plates at temperatures 1 and 4 takes their geometric mean.
func Example() {
	s, err := gas.New(gas.Problem{
		Grid:  particle.Grid{{Max: 1, Cells: 1}},
		Walls: [2][2]gas.Wall{{{Temperature: 1}, {Temperature: 4}}},
		Tau:   1000,
	}, gas.Options{Particles: 2000})
	if err != nil {
		log.Panic(err)
	}
	defer s.Close()
	if err := s.Advance(context.Background(), 30); err != nil {
		log.Panic(err)
	}
	fields, err := s.Average(context.Background(), 20, 40)
	if err != nil {
		log.Panic(err)
	}
	fmt.Printf("T = %.1f\n", fields.Cells[0].Temperature)
	// Output: T = 2.0
}
