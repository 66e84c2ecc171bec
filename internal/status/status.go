// Package status describes a running pipeline from what its broker knows.
package status

import (
	"context"
	"time"
	"unicode/utf8"

	"github.com/driftmap/driftmap/internal/broker"
)

// Report is the state of a pipeline. Its JSON form is that of `driftmap status --json`.
type Report struct {
	Pipeline    string       `json:"pipeline"`
	Time        time.Time    `json:"time"`
	Workers     []string     `json:"workers"`
	Partitions  []Partition  `json:"partitions"`
	DeadLetters []DeadLetter `json:"dead_letters"`
}

// Partition is one partition of the input or of the tile log.
type Partition struct {
	Stage string `json:"stage"`
	Index int    `json:"partition"`
	// Owner is empty if nobody has the partition.
	Owner string `json:"owner"`
	End   int64  `json:"end"`
	// Lag counts the messages that no checkpoint covers yet.
	Lag int64 `json:"lag"`
	// Checkpoint is nil before the first one.
	Checkpoint *Checkpoint `json:"checkpoint"`
}

// Checkpoint is a partition's newest checkpoint.
type Checkpoint struct {
	Offset     int64   `json:"offset"`
	AgeSeconds float64 `json:"age_seconds"`
}

// DeadLetter is a rejected record, whose bytes are in Text if they are UTF-8 and else in Binary.
type DeadLetter struct {
	Time time.Time `json:"time"`
	broker.DeadLetter
	Text   string `json:"text,omitempty"`
	Binary []byte `json:"base64,omitempty"`
}

// Source is the part of a broker that a report draws on.
type Source interface {
	Group(ctx context.Context) (broker.Group, error)
	Extent(ctx context.Context, p broker.Partition) (broker.Extent, error)
	DeadLetters(ctx context.Context, n int) ([]broker.DeadLetter, error)
}

// Collect makes a report with up to the given number of the latest dead letters.
func Collect(ctx context.Context, source Source, pipeline string, letters int) (*Report, error) {
	group, err := source.Group(ctx)
	if err != nil {
		return nil, err
	}
	report := &Report{
		Pipeline: pipeline, Time: time.Now().UTC(),
		Workers: append([]string{}, group.Members...), Partitions: []Partition{}, DeadLetters: []DeadLetter{},
	}
	for _, ownership := range group.Partitions {
		extent, err := source.Extent(ctx, ownership.Partition)
		if err != nil {
			return nil, err
		}
		report.Partitions = append(report.Partitions, describe(ownership, extent, report.Time))
	}
	if letters == 0 {
		return report, nil
	}
	latest, err := source.DeadLetters(ctx, letters)
	if err != nil {
		return nil, err
	}
	for _, stored := range latest {
		letter := DeadLetter{Time: stored.Time.UTC(), DeadLetter: stored, Binary: stored.Value}
		if utf8.Valid(stored.Value) {
			letter.Text, letter.Binary = string(stored.Value), nil
		}
		report.DeadLetters = append(report.DeadLetters, letter)
	}
	return report, nil
}

func describe(o broker.Ownership, extent broker.Extent, now time.Time) Partition {
	p := Partition{
		Stage: o.Partition.Topic.String(), Index: o.Partition.Index, Owner: o.Member,
		End: extent.End, Lag: extent.End - extent.First,
	}
	if o.Committed >= 0 {
		p.Lag = max(0, extent.End-o.Committed)
		p.Checkpoint = &Checkpoint{Offset: o.Committed, AgeSeconds: max(0, now.Sub(o.CommittedAt).Seconds())}
	}
	return p
}
