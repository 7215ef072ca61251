// Package parallel spreads loops over goroutines.
//
// [For] suits tasks that are long or may fail; a [Team] suits short loops that
// repeat and must not allocate. With both, a panic in the loop body stops the
// loop, waits for the other goroutines and is raised again in the caller.
package parallel

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// Workers returns requested if it is positive, and GOMAXPROCS otherwise.
func Workers(requested int) int {
	if requested > 0 {
		return requested
	}
	return runtime.GOMAXPROCS(0)
}

// For calls task(worker, i) for i in [0, n), starting the tasks in order on up
// to [Workers](workers) goroutines. Calls with the same worker number never
// overlap, so the number can index scratch space.
//
// After an error or the end of ctx no further task starts. For returns the
// error of the lowest task that failed, which does not depend on the number of
// workers, or else the context's error if tasks were left undone.
func For(ctx context.Context, workers, n int, task func(worker, i int) error) error {
	var (
		mu     sync.Mutex
		first  = n
		result error
	)
	team := NewTeam(max(1, min(Workers(workers), n)))
	defer team.Close()
	team.Run(n, func(worker, i int) {
		err := ctx.Err()
		if err == nil {
			err = task(worker, i)
		}
		if err == nil {
			return
		}
		team.abandon()
		mu.Lock()
		defer mu.Unlock()
		if i < first {
			first, result = i, err
		}
	})
	return result
}

// A Team is a fixed set of goroutines that share one loop at a time. It is not
// safe for concurrent use, and must be closed.
type Team struct {
	wake    []chan struct{} // one per goroutine besides the caller
	running sync.WaitGroup  // goroutines inside the current loop
	busy    atomic.Int64    // the same count, which can be read
	alive   sync.WaitGroup
	closed  atomic.Bool

	body    func(worker, i int)
	n       int64
	next    atomic.Int64
	failure atomic.Pointer[failure]
}

// A failure records a body that did not return.
type failure struct {
	value any // of the panic; nil after runtime.Goexit
}

// NewTeam returns a team of [Workers](workers) members, the caller included.
func NewTeam(workers int) *Team {
	t := &Team{wake: make([]chan struct{}, Workers(workers)-1)}
	for w := range t.wake {
		wake := make(chan struct{}, 1)
		t.wake[w] = wake
		t.alive.Go(func() {
			for range wake {
				t.assist(w + 1)
				linger(func() bool { return len(wake) > 0 || t.closed.Load() })
			}
		})
	}
	return t
}

// Size returns the number of members; worker numbers are below it.
func (t *Team) Size() int { return len(t.wake) + 1 }

// Run calls body(worker, i) for i in [0, n) and waits for all calls. It does
// not allocate if body was made beforehand. After a panic the team can only be
// closed.
func (t *Team) Run(n int, body func(worker, i int)) {
	t.body, t.n = body, int64(n)
	t.next.Store(0)
	helpers := t.wake[:max(0, min(len(t.wake), n-1))]
	t.running.Add(len(helpers))
	t.busy.Store(int64(len(helpers)))
	for _, wake := range helpers {
		wake <- struct{}{}
	}
	t.lead()
	if f := t.failure.Load(); f != nil {
		if f.value == nil {
			runtime.Goexit()
		}
		panic(f.value)
	}
}

// Close ends the team's goroutines.
func (t *Team) Close() {
	t.closed.Store(true)
	for _, wake := range t.wake {
		close(wake)
	}
	t.wake = nil
	t.alive.Wait()
}

func (t *Team) lead() {
	defer t.running.Wait()
	defer linger(func() bool { return t.busy.Load() == 0 })
	defer t.abandon()
	t.work(0)
}

func (t *Team) assist(worker int) {
	defer t.running.Done()
	defer t.busy.Add(-1)
	returned := false
	defer func() {
		if !returned {
			t.failure.CompareAndSwap(nil, &failure{recover()})
			t.abandon()
		}
	}()
	t.work(worker)
	returned = true
}

func (t *Team) work(worker int) {
	for i := t.next.Add(1) - 1; i < t.n; i = t.next.Add(1) - 1 {
		t.body(worker, int(i))
	}
}

// abandon keeps further iterations of the current loop from starting.
func (t *Team) abandon() { t.next.Store(t.n) }

// linger yields for a moment, or until ready. Waking a thread that has gone to sleep
// can take as long as a short loop does, above all in a virtual machine.
func linger(ready func() bool) {
	const patience = 200 * time.Microsecond
	if ready() {
		return
	}
	for start := time.Now(); !ready() && time.Since(start) < patience; {
		runtime.Gosched()
	}
}
