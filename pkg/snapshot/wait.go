package snapshot

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/driftmap/driftmap/internal/broker"
)

const (
	firstReminder = 2 * time.Second
	laterReminder = 10 * time.Second
)

// Ready waits until the atlas holds all that the workers have published: the layers of the config
// (without one, at least one layer), and every tile that their progress messages count.
//
// Ready and Sync return early if the broker refuses access or holds a newer format. If ctx ends
// first, their error says what was missing.
func (s *Subscription) Ready(ctx context.Context) error {
	return s.await(ctx, func() error { return s.atlas.lacks(s.layerNames(), nil) })
}

// Sync is Ready, and also waits until the atlas covers all the input that there is now. Input that
// arrives meanwhile does not prolong the wait, though some of it may be in the atlas too. If no
// worker has started yet, "now" is when the first one does.
func (s *Subscription) Sync(ctx context.Context) error {
	if err := s.await(ctx, func() error { return nil }); err != nil {
		return err
	}
	input, err := s.inputExtents(ctx)
	if err != nil {
		return fmt.Errorf("finding the end of the input %q: %w", s.cfg.Input.Topic, err)
	}
	return s.await(ctx, func() error { return s.atlas.lacks(s.layerNames(), input) })
}

func (s *Subscription) layerNames() []string {
	var names []string
	for _, layer := range s.cfg.Layers {
		names = append(names, layer.Name)
	}
	return names
}

// await waits until the subscription has caught up and missing returns nil.
func (s *Subscription) await(ctx context.Context, missing func() error) error {
	reminder := time.NewTimer(firstReminder)
	defer reminder.Stop()
	for {
		changed := s.atlas.Changed()
		state := s.State()
		obstacle := state.Err
		switch {
		case obstacle == nil && state.CaughtUp:
			if obstacle = missing(); obstacle == nil {
				return nil
			}
		case obstacle == nil:
			obstacle = errors.New("the snapshot topic is still being read")
		case !slices.Contains([]error{errConnecting, errBrokerLost, errNoTopic}, obstacle) && ctx.Err() == nil:
			return obstacle
		}
		select {
		case <-changed:
		case <-reminder.C:
			s.logger.Info("waiting", "because", obstacle.Error())
			reminder.Reset(laterReminder)
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", context.Cause(ctx), obstacle)
		}
	}
}

func (s *Subscription) inputExtents(ctx context.Context) ([]broker.Extent, error) {
	s.mu.Lock()
	connection := s.connection
	s.mu.Unlock()
	if connection == nil {
		return nil, errBrokerLost
	}
	count, err := connection.Partitions(ctx, broker.Input)
	if err != nil {
		return nil, err
	}
	extents := make([]broker.Extent, count)
	for index := range extents {
		if extents[index], err = connection.Extent(ctx, broker.Partition{Topic: broker.Input, Index: index}); err != nil {
			return nil, err
		}
	}
	return extents, nil
}

// lacks says why the atlas is not a whole state of the layers that covers the input, or returns nil.
// With no layers named, it takes those that the workers are running.
func (a *Atlas) lacks(names []string, input []broker.Extent) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if len(names) == 0 {
		if names = a.runningLayers(); len(names) == 0 {
			return errors.New("no worker has described a layer yet")
		}
	}
	for _, name := range names {
		layer := a.layers[name]
		if layer == nil || layer.model == nil {
			return fmt.Errorf("no worker has described the layer %q yet", name)
		}
		for index := range layer.model.Partitions {
			if err := layer.partitions[index].lacks(name, input); err != nil {
				return fmt.Errorf("partition %d of layer %q %w", index, name, err)
			}
		}
	}
	return nil
}

// runningLayers leaves out a layer that was taken out of the config, whose description lingers.
func (a *Atlas) runningLayers() []string {
	running := map[string]bool{}
	for _, progress := range a.progress {
		for name := range progress.Layers {
			running[name] = true
		}
	}
	if len(running) == 0 {
		return a.layerNames()
	}
	return slices.Sorted(maps.Keys(running))
}

// lacks goes by the newest progress that the tiles have agreed with, not the newest of all: on a
// flowing stream the two are seldom the same. p is nil if nothing has come from the partition.
func (p *partitionState) lacks(layer string, input []broker.Extent) error {
	switch {
	case p == nil:
		return uncovered(nil, input)
	case p.latest == nil:
		return errors.New("has tiles but no progress message yet")
	case p.whole != nil && uncovered(p.whole.Input, input) == nil:
		return nil
	}
	if err := uncovered(p.latest.Input, input); err != nil {
		return err
	}
	return fmt.Errorf("has %d tiles here, which are not the %d that its worker counts", p.tiles, p.latest.Layers[layer].Tiles)
}

func uncovered(covered map[int]int64, input []broker.Extent) error {
	for index, extent := range input {
		next, heard := covered[index]
		if next < extent.End && (heard || extent.First < extent.End) {
			return fmt.Errorf("has reached offset %d of %d in input partition %d", next, extent.End, index)
		}
	}
	return nil
}
