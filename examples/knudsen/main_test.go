package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestDenseGasFlowsFasterAndFigure(t *testing.T) {
	if testing.Short() {
		t.Skip("seven flows take thousands of steps each")
	}
	var out strings.Builder
	file := filepath.Join(t.TempDir(), "knudsen.svg")
	if err := run(t.Context(), []string{"-particles", "1000", "-time", "40", "-out", file}, &out, io.Discard); err != nil {
		t.Fatal(err)
	}
	flows := map[float64]float64{}
	for line := range strings.Lines(out.String()) {
		var tau, flow float64
		if _, err := fmt.Sscan(line, &tau, &flow); err == nil {
			flows[tau] = flow
		}
	}
	if !(flows[0.2] > flows[2] && flows[2] > 0.8) {
		t.Errorf("the output is %q", out.String())
	}
	if text, err := os.ReadFile(file); err != nil || !strings.Contains(string(text), "Across the channel") {
		t.Errorf("the figure lacks a panel: %v", err)
	}
}

func TestBadFlagsAreReported(t *testing.T) {
	for _, args := range [][]string{{"-particles", "0"}, {"-particles", "10", "-time", "-1", "-bgk"}} {
		if run(t.Context(), args, io.Discard, io.Discard) == nil {
			t.Errorf("%v is accepted", args)
		}
	}
}
