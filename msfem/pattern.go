package msfem

import (
	"context"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/internal/memory"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/linalg"
)

// rowsPerTask is the number of rows of the coarse matrix that one task takes.
const rowsPerTask = 128

// An elementRow is one row of an element matrix.
type elementRow struct {
	element int32
	first   int32 // its place in Space.entries
}

// findPattern finds the pattern of the coarse matrix, and the place in it of each
// entry of the element matrices. It works row by row, so that functions with wide
// supports cost neither a list of positions nor a sort of one.
func (s *Space) findPattern(ctx context.Context) error {
	total, trials := 0, make([][]int32, len(s.pieces))
	s.matrix, s.len = nil, s.Partition().coarse.NumVertices() // a failure must not leave the old pattern
	for e, c := range s.pieces {
		total, trials[e] = total+len(c.matrix), s.trialIndices(e)
		for _, indices := range [2][]int32{s.testIndices(e), trials[e]} {
			for _, i := range indices {
				s.len = max(s.len, int(i)+1)
			}
		}
	}
	if err := checkSize("coarse matrix", "entries", float64(total), linalg.MaxEntries); err != nil {
		return err
	}
	if spare := s.len - s.Partition().coarse.NumVertices(); spare > 16*total+1<<20 {
		return fmt.Errorf("msfem: a function has the number %d, although the matrix has only %d entries", s.len-1, total)
	}
	from, rows := s.elementRows(trials)
	tasks, workers := (s.len+rowsPerTask-1)/rowsPerTask, s.opts.Workers
	start, entries := make([]int32, s.len+1), memory.Make[int32](total)
	lists, places := make([][]int32, tasks), make([][]int32, min(workers, tasks))
	eachRow := func(visit func(worker, task, i int)) error {
		return parallel.For(ctx, workers, tasks, func(worker, task int) error {
			if places[worker] == nil {
				places[worker] = make([]int32, s.len)
			}
			for i := task * rowsPerTask; i < min((task+1)*rowsPerTask, s.len); i++ {
				visit(worker, task, i)
			}
			return nil
		})
	}
	err := eachRow(func(worker, task, i int) {
		seen, list := places[worker], lists[task]
		for _, r := range rows[from[i]:from[i+1]] {
			for _, j := range trials[r.element] {
				if seen[j] != int32(i+1) {
					seen[j], list = int32(i+1), append(list, j)
				}
			}
		}
		row := list[len(lists[task]):]
		slices.Sort(row)
		start[i+1], lists[task] = int32(len(row)), list
	})
	if err != nil {
		return err
	}
	for i := range s.len {
		start[i+1] += start[i]
	}
	pattern, err := linalg.PatternFromRows(s.len, start, slices.Concat(lists...))
	if err != nil {
		return err
	}
	err = eachRow(func(worker, _, i int) {
		place := places[worker]
		for k, j := range pattern.Row(i) {
			place[j] = start[i] + int32(k)
		}
		for _, r := range rows[from[i]:from[i+1]] {
			for k, j := range trials[r.element] {
				entries[int(r.first)+k] = place[j]
			}
		}
	})
	if err == nil {
		s.matrix, s.entries = linalg.NewCSR(pattern, nil), entries
	}
	return err
}

// elementRows returns in rows[from[i]:from[i+1]] those that add to row i.
func (s *Space) elementRows(trials [][]int32) (from []int, rows []elementRow) {
	next := make([]int, s.len+2)
	for e := range s.pieces {
		for _, i := range s.testIndices(e) {
			next[i+2]++
		}
	}
	for i := range s.len {
		next[i+2] += next[i+1]
	}
	rows = make([]elementRow, next[s.len+1])
	first := 0
	for e := range s.pieces {
		for _, i := range s.testIndices(e) {
			rows[next[i+1]] = elementRow{int32(e), int32(first)}
			next[i+1]++
			first += len(trials[e])
		}
	}
	return next[:s.len+1], rows
}
