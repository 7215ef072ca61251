package mlmc

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/chaoscale/chaoscale/mlmc/executor"
)

// The limits of a run. One that would pass them is refused.
const (
	MaxLevels  = 64
	MaxSamples = 1e12    // on one level
	MaxColumns = 1 << 23 // pairs of numbers that are summed on one level; docs/mlmc.md counts them
)

// A Method is a way to combine the levels.
type Method int

const (
	// Multilevel sums the means of the differences, each from samples of its own.
	Multilevel Method = iota
	// SingleLevel is plain Monte Carlo on the finest level. Unless the levels are
	// fixed, a few differences are drawn first to find which that must be.
	SingleLevel
	// Reuse is Multilevel with shared samples: an input that reaches a level is
	// solved on all below it, and each solve serves two differences. It needs a [Model].
	Reuse
	// Multifidelity estimates the mean of the last level of a [Model], with the others
	// as control variates, after Peherstorfer, Willcox and Gunzburger, "Optimal model
	// management for multifidelity Monte Carlo estimation" (2016). They need only be
	// cheaper and correlated with it; those that do not pay are dropped.
	Multifidelity
)

// A Goal is the statistic to which the tolerance applies.
type Goal int

// The goals. Variance and Distribution need the method [Multilevel] or [SingleLevel].
const (
	Mean Goal = iota
	Variance
	Distribution
)

// Options adjusts an estimate. It needs a tolerance, a Budget or Samples.
type Options struct {
	// The root-mean-square error is brought within the larger of Tolerance and
	// RelativeTolerance times the size of the estimate. A relative tolerance
	// alone is never met if the mean is 0.
	Tolerance, RelativeTolerance float64
	// Budget, if not 0, is the most that the samples may cost. Without a tolerance
	// it is spent so as to make the error least.
	Budget float64
	// Samples, in place of all three, fixes the levels and their numbers of samples.
	// [SingleLevel] takes one number.
	Samples []int

	Method Method
	Goal   Goal
	// Thresholds are the ascending points at which the distribution function of a
	// scalar output is estimated.
	Thresholds []float64
	// QMC, if not nil, draws the samples from randomised quasi-Monte Carlo points.
	// It does not combine with [Reuse] or [Multifidelity].
	QMC *QMC
	// LevelWeights, for [Reuse], fixes the levels and asks for Σ wₗ·E[Qₗ] in place of
	// the mean of the last. Difference l is then multiplied by wₗ + wₗ₊₁ + …, which
	// trades variance for bias. The weights sum to 1, and the last is positive.
	LevelWeights []float64

	// Levels, if not 0, fixes the number of levels. The bias is then not
	// controlled, and the whole tolerance goes to sampling. One level is plain
	// Monte Carlo.
	Levels int
	// LevelLimit is the most levels that a run adds. The default is the number
	// that a [Bounded] sampler or a model has, or else 16.
	LevelLimit int
	// Alpha, if not 0, is the known rate at which the bias falls (see [Rates]).
	// By default it is fitted to the last three levels, and kept between ½ and 2.
	Alpha float64
	// MinSamples is the fewest samples on any level, at least 2. By default
	// level 0 has 256, level 1 has 64 and the others have 16. Raise it for
	// outputs dominated by rare events, whose variance a small sample misses.
	MinSamples int
	// MeasureCost takes the seconds that the workers spend as the cost, in place of
	// the cost model. The result is then no longer reproducible.
	MeasureCost bool

	Seed      uint64
	OnFailure FailurePolicy

	// Checkpoint is the path of a file that the run resumes from, if it exists, and
	// keeps up to date. The accuracy asked for may differ from that of the earlier run.
	Checkpoint string
	// CheckpointInterval is the time between saves. The default is a quarter of a second.
	CheckpointInterval time.Duration
	// Problem names what is sampled, with its parameters. A checkpoint or a
	// process with another name is refused.
	Problem string

	// Executor spreads the work. The default is [executor.Goroutines].
	Executor executor.Executor
	// Workers is the number of goroutines in each process. The default is its share of the cores.
	Workers int
	// Progress, if not nil, is told about ten times a second how the run stands.
	// Calls do not overlap, and are made in one process only.
	Progress func(Progress)
}

// Progress describes a run that is under way.
type Progress struct {
	Result *Result // so far
	// Done is the share that has been paid of the cost now foreseen. It can fall.
	Done float64
}

// An Action is what a failed sample does.
type Action int

const (
	// Stop ends the run with a [*SampleError].
	Stop Action = iota
	// Skip leaves the sample out. That biases the estimate, unless failures have
	// nothing to do with the input.
	Skip
	// Substitute puts a value in place of each output that is not finite or, after
	// an error, of all the outputs of the sample.
	Substitute
)

// A FailurePolicy deals with samples that give an error, or an output that is not
// finite. Whatever it says, the result counts them.
type FailurePolicy struct {
	// Retries is how often the same input is tried again, before the sample has failed.
	Retries int
	Action  Action
	Value   float64 // for Substitute
	// MaxShare ends the run, with a [*FailureError], if more than this share of a
	// level's samples fail, or of 100 if it has fewer. The default is ½.
	MaxShare float64
	// Log, if not nil, is told of each failed sample, in the process that drew it. It
	// may be called concurrently.
	Log func(*SampleError)
}

func (o *Options) hasTolerance() bool { return o.Tolerance > 0 || o.RelativeTolerance > 0 }

func (o *Options) check() error {
	for _, v := range []struct {
		name  string
		value float64
	}{
		{"Tolerance", o.Tolerance}, {"RelativeTolerance", o.RelativeTolerance}, {"Budget", o.Budget}, {"Alpha", o.Alpha},
		{"Levels", float64(o.Levels)}, {"LevelLimit", float64(o.LevelLimit)},
		{"MinSamples", float64(o.MinSamples)}, {"Workers", float64(o.Workers)},
		{"CheckpointInterval", o.CheckpointInterval.Seconds()},
		{"OnFailure.Retries", float64(o.OnFailure.Retries)}, {"OnFailure.MaxShare", o.OnFailure.MaxShare},
	} {
		if v.value < 0 || !isFinite(v.value) {
			return fmt.Errorf("mlmc: %s is %g; it must be finite and not negative", v.name, v.value)
		}
	}
	if err := o.checkLevelWeights(); err != nil {
		return err
	}
	shared, levels := o.Method == Reuse || o.Method == Multifidelity, max(o.Levels, o.LevelLimit, len(o.Samples), len(o.LevelWeights))
	switch {
	case !o.hasTolerance() && o.Budget == 0 && len(o.Samples) == 0:
		return errors.New("mlmc: no tolerance is set, nor a budget or numbers of samples")
	case o.MinSamples == 1 || float64(o.MinSamples) > MaxSamples:
		return fmt.Errorf("mlmc: MinSamples is %d; it must be from 2 to %g", o.MinSamples, MaxSamples)
	case levels > MaxLevels:
		return fmt.Errorf("mlmc: %d levels are more than the limit of %d", levels, MaxLevels)
	case o.Method < Multilevel || o.Method > Multifidelity || o.Goal < Mean || o.Goal > Distribution:
		return fmt.Errorf("mlmc: the method %d or the goal %d is unknown", o.Method, o.Goal)
	case shared && (o.Goal != Mean || len(o.Thresholds) > 0 || o.QMC != nil):
		return errors.New("mlmc: Reuse and Multifidelity estimate the mean alone, and without QMC")
	case o.Goal == Distribution && len(o.Thresholds) == 0:
		return errors.New("mlmc: the goal is the distribution, but there are no thresholds")
	case !slices.IsSorted(o.Thresholds) || slices.ContainsFunc(o.Thresholds, func(x float64) bool { return !isFinite(x) }):
		return errors.New("mlmc: the thresholds must be finite and ascend")
	case o.OnFailure.Action < Stop || o.OnFailure.Action > Substitute || !isFinite(o.OnFailure.Value) || o.OnFailure.MaxShare >= 1:
		return errors.New("mlmc: OnFailure needs a known action, a finite value and a share below 1")
	case len(o.Samples) > 0:
		return o.checkSamples(shared)
	}
	return nil
}

func (o *Options) checkSamples(shared bool) error {
	switch {
	case o.hasTolerance() || o.Budget > 0:
		return errors.New("mlmc: Samples leaves no room for a tolerance or a budget")
	case o.Method == SingleLevel && (len(o.Samples) != 1 || o.Levels == 0):
		return errors.New("mlmc: SingleLevel takes one number of samples, and Levels to say where")
	case o.Method != SingleLevel && o.Levels != 0 && o.Levels != len(o.Samples):
		return fmt.Errorf("mlmc: %d numbers of samples for %d levels", len(o.Samples), o.Levels)
	}
	for l, n := range o.Samples {
		if n < 2 || float64(n) > MaxSamples {
			return fmt.Errorf("mlmc: Samples[%d] is %d; it must be from 2 to %g", l, n, MaxSamples)
		}
		if shared && l > 0 && (n > o.Samples[l-1] || n == o.Samples[l-1]-1) {
			return fmt.Errorf("mlmc: with shared samples, level %d needs as many as level %d, or at least 2 more", l-1, l)
		}
	}
	return nil
}

// A levelRange counts levels.
type levelRange struct {
	first, limit int // with which a run starts, and which it may reach
	trusted      int // from which the bias can be estimated
	fixed        bool
}

func (o *Options) levelRange(s *source) (levelRange, error) {
	r, available := levelRange{limit: 16, trusted: max(s.least, 2)}, MaxLevels
	if s.bounded {
		r.limit, available = MaxLevels, s.Levels
	}
	fixed := max(o.Levels, len(o.Samples), len(o.LevelWeights))
	if need := max(1, fixed); need > available {
		return r, fmt.Errorf("mlmc: the sampler has %d levels, fewer than %d", available, need)
	}
	if o.LevelLimit > 0 {
		r.limit = o.LevelLimit
	}
	r.limit = min(r.limit, available)
	switch {
	case fixed > 0:
		r.first, r.limit, r.fixed = fixed, fixed, true
	case r.trusted > r.limit: // more levels would be work in vain
		r.first, r.limit = min(3, r.limit), min(3, r.limit)
	default:
		r.first = min(max(3, r.trusted), r.limit)
	}
	return r, nil
}

// minSamples returns the samples with which a level starts.
func (o *Options) minSamples(level int) int {
	switch {
	case level < len(o.Samples):
		return o.Samples[level]
	case o.MinSamples > 0:
		return o.MinSamples
	}
	return max(16, 256>>(2*level))
}
