package config

import (
	"cmp"
	"regexp"
	"slices"
	"time"

	"github.com/driftmap/driftmap/internal/timetext"
)

const (
	maxLayers      = 256
	maxPartitions  = 256
	maxReplicas    = 5
	maxFieldLength = 256
)

// A name becomes part of topics, subjects, stream names and file names, so it keeps to what all allow.
var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$`)

// Validate checks a Config that was built or changed in code; Load and Parse return valid ones. It
// fills in no defaults. A mistake is returned as an *Error.
func (c *Config) Validate() error {
	if err := firstMistake(c.checkPipeline, c.checkEachLayer); err != nil {
		return err
	}
	return nil
}

func (c *Config) checkEachLayer() *Error {
	for i := range c.Layers {
		if err := c.Layers[i].check(); err != nil {
			return err.under(item("layers", i))
		}
	}
	return nil
}

// checkPipeline checks all but the inside of layers.
func (c *Config) checkPipeline() *Error {
	return firstMistake(
		func() *Error { return checkName(c.Name) },
		c.checkConnection, c.Input.check, c.checkLayerNames, c.checkTuning,
	)
}

func checkName(name string) *Error {
	if validName.MatchString(name) {
		return nil
	}
	return mistake("name", "%q cannot be part of a topic's name", excerpt(name)).
		fix("use up to 64 ASCII letters, digits, - and _, starting with a letter or digit")
}

func checkField(setting, field string) *Error {
	if field == "" || len(field) > maxFieldLength {
		return mistake(setting, "a field's name has 1 to %d bytes, not %d", maxFieldLength, len(field)).
			fix("name a column or a field of the input")
	}
	return nil
}

func checkRange[T int | time.Duration](setting string, value, least, most T) *Error {
	if value < least || value > most {
		return mistake(setting, "%v is out of range", value).fix("use %v to %v", least, most)
	}
	return nil
}

func (c *Config) checkLayerNames() *Error {
	if len(c.Layers) < 1 || len(c.Layers) > maxLayers {
		return mistake("layers", "there are %d layers", len(c.Layers)).fix("list 1 to %d", maxLayers)
	}
	for i := range c.Layers {
		if name := c.Layers[i].Name; slices.Index(c.layerNames(), name) < i {
			return mistake(item("layers", i)+".name", "two layers are called %q", name).fix("rename one")
		}
	}
	return nil
}

func (c *Config) checkTuning() *Error {
	return cmp.Or(
		checkRange("partitions", c.Partitions, 1, maxPartitions),
		checkRange("replicas", c.Replicas, 0, maxReplicas),
		checkRange("snapshot_interval", c.SnapshotInterval, time.Millisecond, time.Hour),
		checkRange("checkpoint_interval", c.CheckpointInterval, time.Millisecond, time.Hour),
		checkRange("lease", c.Lease, time.Second, 5*time.Minute),
	)
}

func (in *Input) check() *Error {
	for i, field := range in.Time {
		if err := checkField(item("input.time", i), field); err != nil {
			return err
		}
	}
	if err := timetext.CheckFormat(in.TimeFormat); err != nil {
		return mistake("input.time_format", "%v", err).fix("correct it, or remove it to have the format detected")
	}
	switch {
	case len(in.Time) > 2:
		return mistake("input.time", "%d fields are listed", len(in.Time)).fix("name one field, or [date_field, time_field]")
	case in.TimeFormat != "" && len(in.Time) == 0:
		return mistake("input.time_format", "there is no time field to read with it").fix("set input.time")
	case in.Timezone == nil:
		return mistake("input.timezone", "there is no time zone").fix("use time.UTC")
	case !slices.Contains([]string{"", "point", "comma"}, in.Decimal):
		return mistake("input.decimal", "unknown decimal mark %q", excerpt(in.Decimal)).fix("write point or comma")
	case in.MaxFuture < 0:
		return mistake("input.max_future", "%v is negative", in.MaxFuture).fix("use a duration such as 5m")
	}
	return nil
}
