package swarm_test

import (
	"fmt"

	"github.com/chaoscale/chaoscale/mlmc/particle/internal/swarm"
)

func ExampleSums() {
	r := swarm.NewRunner(2, 0)
	defer r.Close()
	parity := swarm.NewSums(r, 2, 1, func(_ *swarm.Worker, acc []float64, lo, hi int) {
		for i := lo; i < hi; i++ {
			acc[i%2]++
		}
	})
	parity.Collect(2001, 0)
	fmt.Println(parity.Total)
	// Output: [1001 1000]
}
