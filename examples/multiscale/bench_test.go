package main

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/edge"
	"github.com/chaoscale/chaoscale/msfem/harmonic"
	"github.com/chaoscale/chaoscale/msfem/lod"
	"github.com/chaoscale/chaoscale/msfem/spectral"
)

// BenchmarkSpaces gives the table of docs/choosing-a-space.md. Times are the least of the runs.
func BenchmarkSpaces(b *testing.B) {
	spaces := []struct {
		name, flags string
		method      msfem.Method
	}{
		{"hats", "", msfem.Hats{}},
		{"linear", "", msfem.Conforming{}},
		{"oscillatory", "", msfem.Conforming{Edges: msfem.Oscillatory}},
		{"oversampled", "", msfem.Oversampled{Margin: 1}},
		{"petrov", "", msfem.PetrovGalerkin(msfem.Oversampled{Margin: 1})},
		{"harmonic", "", harmonic.Method{}},
		{"lod", "", lod.Orthogonal{}},
		{"minimal", "", lod.Minimal{}},
		{"cem", "", lod.CEM{}},
		{"spectral", "", spectral.Method{}},
		{"spectral+4", "", spectral.Method{Extra: 4}},
		{"wavelets", "", edge.Wavelets{Level: 1}},
		{"enriched", "-tol 0.01", spectral.Method{}},
	}
	for _, layer := range []int{1, 85} {
		for _, s := range spaces {
			b.Run(fmt.Sprintf("layer%d/%s", layer, s.name), func(b *testing.B) {
				j, err := parse(append(strings.Fields("-size 1200x2200 -coarse 6x22 "+s.flags), "-perm", spe10(b, layer)), io.Discard)
				if err != nil {
					b.Fatal(err)
				}
				var best *report
				for b.Loop() {
					r := &report{job: j}
					err := r.solve(b.Context(), s.method)
					if _, degenerate := errors.AsType[*harmonic.DegenerateError](err); degenerate {
						b.Skip(err)
					} else if err != nil {
						b.Fatal(err)
					}
					if best != nil {
						r.offline, r.online, r.direct = min(r.offline, best.offline), min(r.online, best.online), min(r.direct, best.direct)
					}
					best = r
				}
				if err := best.measure(b.Context()); err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(100*best.EnergyError, "%error")
				b.ReportMetric(float64(best.Unknowns), "unknowns")
				b.ReportMetric(1e3*best.offline.Seconds(), "offline-ms")
				b.ReportMetric(1e3*best.online.Seconds(), "online-ms")
				b.ReportMetric(1e3*best.direct.Seconds(), "fine-ms")
			})
		}
	}
}
