package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/driftmap/driftmap/internal/cli"
	"github.com/driftmap/driftmap/internal/plan"
	"github.com/driftmap/driftmap/pkg/estimators/bounds"
)

func newPlanCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "plan",
		Short: "Choose a step and a bandwidth by the paper's error bounds",
		Long: `Plan gives the paper's advice on the step ρ and the bandwidth θ. It needs no data.

From the drift, smoothness and dimension alone it applies the paper's rules. With --max-density and
--holder it minimises the paper's error function. For each schedule, and for your own, it prints the
three parts of the error bound and the conditions for convergence that fail. It ends with YAML.

With -c, the layer gives the dimension, kernel, kind and batch, its schedule is assessed, and the
YAML fits its grid. On a map, distances are in km.`,
		Example: `  driftmap plan --drift 1e-5 --dims 2
  driftmap plan --drift 2.5e-5 --max-density 0.4 --holder 0.25
  driftmap plan --horizon 100000 --scale 40
  driftmap plan --regression --drift 1e-4 --max-density 0.5 --holder 0.2 --max-value 3
  driftmap plan --step 1 --step-power 0.5 --bandwidth 1 --shrink-power 0.6
  driftmap plan -c latency.yaml --drift 1e-7 --scale 50`,
		Args: cobra.NoArgs,
	}
	var q plan.Question
	var own bounds.Schedule
	file := cli.AddConfigFlag(cmd)
	layer := cmd.Flags().String("layer", "", "`NAME` of the layer; optional if there is one")
	addPlanFlags(cmd.Flags(), &q, &own)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if file.Path != "" || *layer != "" {
			if err := planForLayer(cmd.Flags(), &q, file, *layer); err != nil {
				return err
			}
		}
		if own != (bounds.Schedule{}) {
			q.Own = &own
		}
		answer, err := plan.Answer(q)
		if err != nil {
			return cli.Usagef("%w", err)
		}
		_, err = fmt.Fprint(cmd.OutOrStdout(), answer)
		return err
	}
	return cmd
}

func planForLayer(flags *pflag.FlagSet, q *plan.Question, file *cli.ConfigFlags, name string) error {
	if slices.ContainsFunc([]string{"dims", "kernel", "regression", "batch"}, flags.Changed) {
		return cli.Usagef("with -c, the layer settles --dims, --kernel, --regression and --batch; leave them out")
	}
	cfg, err := file.Load()
	if err != nil {
		return err
	}
	layer, err := cfg.Layer(name)
	if err == nil {
		q.SetLayer(layer)
	}
	return err
}

func addPlanFlags(f *pflag.FlagSet, q *plan.Question, own *bounds.Schedule) {
	f.SortFlags = false
	f.Float64Var(&q.Drift, "drift", 0, "δ, the most that the surface's value changes in one step; 0 if it stands still")
	f.Float64Var(&q.DriftPower, "drift-power", 0, "d, for a drift that dies away as δ/(1+t)^d")
	f.Float64Var(&q.Smoothness, "smoothness", 1, "ν, the Hölder exponent; 1 for a bounded slope")
	f.IntVar(&q.Dims, "dims", 1, "r, the number of axes")
	f.Float64Var(&q.Horizon, "horizon", 0, "the number of steps after which the error counts")
	f.Float64Var(&q.Scale, "scale", 1, "the distance over which the surface varies, in the axes' unit")
	f.StringVar(&q.Kernel, "kernel", "gaussian", "`NAME` of the kernel")
	f.BoolVar(&q.Regression, "regression", false, "plan for a regression, not a density")
	f.IntVar(&q.Batch, "batch", 1, "N, the observations in a step")

	c := &q.Constants
	f.Float64Var(&c.MaxDensity, "max-density", 0, "ḡ, the density's greatest value; in a regression, ḡ₁, that of the inputs")
	f.Float64Var(&c.Holder, "holder", 0, "H, the Hölder constant (for ν = 1, the steepest slope); in a regression, B")
	f.Float64Var(&c.Start, "start", 0, "how far the initial estimate is from the truth")
	f.Float64Var(&c.MinDensity, "min-density", 0, "regression: g₁(x), the inputs' least density where the error counts")
	f.Float64Var(&c.MaxValue, "max-value", 0, "regression: ‖Y(x)‖, the longest feasible value")
	f.Float64Var(&c.MaxObserved, "max-observed", 0, "regression: ‖Y_x‖, the longest observed value")
	f.Float64Var(&c.SecondMoment, "second-moment", 0, "regression: ḡ₃, a bound on ∫ y² g(x, y) dy")
	f.Float64Var(&c.HolderMoment, "holder-moment", 0, "regression: C of equation (40)")

	f.Float64Var(&own.Step, "step", 0, "your schedule: ρ, in max(floor, ρ/(1+t)^p)")
	f.Float64Var(&own.StepPower, "step-power", 0, "your schedule: p")
	f.Float64Var(&own.StepFloor, "step-floor", 0, "your schedule: the step's floor")
	f.Float64Var(&own.Bandwidth, "bandwidth", 0, "your schedule: θ, in θ·max(floor, (1+t)^−q)")
	f.Float64Var(&own.ShrinkPower, "shrink-power", 0, "your schedule: q")
	f.Float64Var(&own.ShrinkFloor, "shrink-floor", 0, "your schedule: the bandwidth's floor, as a share of θ")
}
