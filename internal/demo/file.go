package demo

import (
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"time"

	"github.com/driftmap/driftmap/internal/files"
	"github.com/driftmap/driftmap/internal/guess"
	"github.com/driftmap/driftmap/internal/observe"
	"github.com/driftmap/driftmap/internal/produce"
	"github.com/driftmap/driftmap/pkg/config"
)

const (
	replayLength = time.Minute
	// A replay slows down, as far as longestReplay, so that no more than halfLivesPerSecond pass. Any
	// faster, one frame has nothing to do with the last and the picture flickers.
	longestReplay      = 10 * time.Minute
	halfLivesPerSecond = 2
	longestPause       = time.Second
	// slowestRate, in records a second, keeps a tiny file from being dragged out.
	slowestRate = 20
)

// Replay says how to show a file.
type Replay struct {
	Path string
	// Config is guessed if it is nil.
	Config *config.Config
	// Speed is event time over real time. With 0 it is chosen for watching.
	Speed float64
	// YAML gets a guessed configuration, and Notes all else that there is to say.
	YAML, Notes io.Writer
}

// Show reads the file through, so that one with nothing to show fails before anything starts.
func (r Replay) Show(ctx context.Context) (*Show, error) {
	if info, err := os.Stat(r.Path); r.Path == files.StandardInput || err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a plain file, and the demo reads its input more than once; save it, or send it with producer", r.Path)
	}
	if r.Config == nil {
		var err error
		if r.Config, err = r.guess(ctx); err != nil {
			return nil, err
		}
	}
	pace, err := r.pace(ctx)
	if err != nil {
		return nil, err
	}
	if err := pace.Check(r.Config, []string{r.Path}); err != nil {
		return nil, err
	}
	send := func(ctx context.Context, to produce.Broker, cfg *config.Config) error {
		pace.Reading.Summary = files.NewSummary(cfg)
		if _, err := produce.Files(ctx, to, cfg, []string{r.Path}, pace); err != nil {
			return err
		}
		pace.Reading.Summary.Print(r.Notes)
		if err := pace.Reading.Summary.Check("", false); err != nil {
			return err
		}
		fmt.Fprintln(r.Notes, "The replay is over. Its last picture stays until Ctrl-C.")
		return nil
	}
	return &Show{config: *r.Config, send: send}, nil
}

func (r Replay) guess(ctx context.Context) (*config.Config, error) {
	guessed, err := guess.File(ctx, r.Path)
	if err != nil {
		return nil, err
	}
	for _, sentence := range guessed.Explanation {
		fmt.Fprintln(r.Notes, "-", sentence)
	}
	fmt.Fprint(r.Notes, "\nTo keep or change this configuration, save it and pass it with -c:\n\n")
	if _, err := r.YAML.Write(guessed.YAML); err != nil {
		return nil, err
	}
	fmt.Fprintln(r.Notes)
	return config.Parse(guessed.YAML, "")
}

// pace goes by event time if that moves, and otherwise by count.
func (r Replay) pace(ctx context.Context) (produce.Options, error) {
	times, err := r.acceptedTimes(ctx)
	if err != nil {
		return produce.Options{}, err
	}
	slices.Sort(times)
	strays := len(times) / 200
	span := (float64(times[len(times)-1-strays]) - float64(times[strays])) / 1e9
	seconds := min(replayLength.Seconds(), float64(len(times))/slowestRate)

	speed := r.Speed
	if speed == 0 && span == 0 {
		rate := float64(len(times)) / seconds
		fmt.Fprintf(r.Notes, "Replaying %.0f records a second.\n", rate)
		return produce.Options{Rate: rate}, nil
	}
	if speed == 0 {
		speed = max(min(span/seconds, r.fastestSmoothSpeed()), span/longestReplay.Seconds())
	}
	fmt.Fprintf(r.Notes, "Replaying in order of time with --speed %.*f, which takes about %v.\n",
		decimals(speed), speed, time.Duration(min(span/speed, 1e9))*time.Second)
	return produce.Options{Speed: speed, Sort: true, LongestPause: longestPause}, nil
}

func (r Replay) fastestSmoothSpeed() float64 {
	speed := math.Inf(1)
	for _, layer := range r.Config.Layers {
		if layer.HalfLife > 0 {
			speed = min(speed, halfLivesPerSecond*layer.HalfLife.Seconds())
		}
	}
	return speed
}

func decimals(speed float64) int {
	if speed >= 10 {
		return 0
	}
	return 3
}

// acceptedTimes returns the time of each record that some layer can read, and fails if there is none.
func (r Replay) acceptedTimes(ctx context.Context) ([]int64, error) {
	var times []int64
	summary := files.NewSummary(r.Config)
	options := files.Options{Progress: r.Notes, Summary: summary, Note: func(note string) { fmt.Fprintln(r.Notes, note) }}
	err := files.ReadBlocks(ctx, r.Config, []string{r.Path}, options, func(block *files.Block) error {
		for i := range block.Len {
			if slices.ContainsFunc(block.Layers, func(layer observe.Columns) bool { return layer.Reasons[i] == observe.Accepted }) {
				times = append(times, block.Times[i])
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if len(times) == 0 {
		summary.Print(r.Notes)
	}
	return times, summary.Check("", false)
}
