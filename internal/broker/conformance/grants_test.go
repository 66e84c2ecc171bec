package conformance

import (
	"bytes"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/driftmap/driftmap/internal/broker"
)

// awkwardKeys would be wildcards, separators or protocol if they reached a subject unescaped.
var awkwardKeys = []string{"*", ">", "a.b", "a b\r\nPUB", "%2E", "owner", "\xff\x00é", strings.Repeat(".", broker.MaxKey)}

func entry(key, value string) broker.Entry { return broker.Entry{Key: key, Value: []byte(value)} }

func tombstone(key, value string) broker.Entry {
	return broker.Entry{Key: key, Value: []byte(value), Tombstone: true}
}

func (p *pipeline) wantSet(what string, got, want []string) {
	p.Helper()
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		p.Fatalf("%s: got %q, want %q", what, got, want)
	}
}

func (p *pipeline) wantKeys(store broker.Store, want ...string) {
	p.Helper()
	keys, err := store.Keys(p.ctx)
	p.ok(err)
	p.wantSet("keys", keys, want)
}

func (p *pipeline) wantForeign(publisher broker.Publisher, want ...string) {
	p.Helper()
	keys, err := publisher.Foreign(p.ctx)
	p.ok(err)
	p.wantSet("foreign keys", keys, want)
}

// latest is what a subscriber that joins now sees.
func (p *pipeline) latest() map[string]string {
	p.Helper()
	follower, err := p.Follow(p.ctx)
	p.ok(err)
	defer follower.Close()
	values := map[string]string{}
	for _, m := range p.catchUp(follower) {
		values[m.Key] = string(m.Value)
	}
	return values
}

func storeSurvivesOwners(p *pipeline) {
	first := p.join("first")
	store := p.grant(first, tiles0).Store
	largest := bytes.Repeat([]byte{9}, broker.MaxValue)
	entries := []broker.Entry{{Key: "empty"}, entry("gone", "x")}
	for _, key := range awkwardKeys[:len(awkwardKeys)-1] {
		entries = append(entries, entry(key, "of "+key))
	}
	entries = append(entries, broker.Entry{Key: awkwardKeys[len(awkwardKeys)-1], Value: largest})
	p.ok(store.Put(p.ctx, entries...))
	p.ok(store.Delete(p.ctx, "gone", "never there", "*x"))
	p.is(store.Put(p.ctx, broker.Entry{Key: "k", Value: append(largest, 0)}), broker.ErrTooLarge)
	p.ok(p.grant(first, input).Store.Put(p.ctx, entry("router", "r")))
	p.wantKeys(store, append(awkwardKeys, "empty")...)
	p.ok(first.stop())

	second := p.join("second")
	store = p.grant(second, tiles0).Store
	p.wantKeys(store, append(awkwardKeys, "empty")...)
	p.wantKeys(p.grant(second, input).Store, "router")
	for _, e := range entries {
		value, err := store.Get(p.ctx, e.Key)
		if e.Key == "gone" {
			p.is(err, broker.ErrNotFound)
		} else if err != nil || !bytes.Equal(value, e.Value) {
			p.Errorf("%q: %d bytes, %v", e.Key, len(value), err)
		}
	}
}

func snapshots(p *pipeline) {
	w := p.join("w")
	one, two := p.grant(w, tiles0).Snapshots, p.grant(w, broker.Partition{Topic: broker.TileLog, Index: 1}).Snapshots
	if got := p.latest(); len(got) != 0 {
		p.Fatalf("a new topic holds %q", got)
	}
	want := map[string]string{"a": "2", "b": "forgotten at 5", "c": strings.Repeat("x", broker.MaxValue)}
	p.ok(one.Publish(p.ctx))
	p.ok(one.Publish(p.ctx, entry("a", "1"), entry("b", "1")))
	p.ok(one.Publish(p.ctx, entry("a", "2"), tombstone("b", want["b"])))
	p.ok(two.Publish(p.ctx, entry("c", want["c"])))
	for _, key := range awkwardKeys {
		want[key] = "of " + key
		p.ok(two.Publish(p.ctx, entry(key, want[key])))
	}
	p.wantForeign(one)
	if got := p.latest(); !maps.Equal(got, want) {
		p.Fatalf("a late subscriber has the keys %q, or wrong values", slices.Collect(maps.Keys(got)))
	}

	p.cfg.Partitions, p.cfg.Layers = 0, nil // a subscriber knows only the name
	follower, err := p.open().Follow(p.ctx)
	p.ok(err)
	defer follower.Close()
	p.catchUp(follower)
	p.ok(one.Publish(p.ctx, tombstone("a", "forgotten at 9")))
	if news := p.catchUp(follower); len(news) != 1 || news[0].Key != "a" || string(news[0].Value) != "forgotten at 9" {
		p.Fatalf("the follower got %+v", news)
	}
}

// staleOwner goes on using a grant after another has been given, as a paused process would.
func staleOwner(p *pipeline) {
	first := p.join("first")
	old, oldRouter := p.grant(first, tiles0), p.grant(first, input)
	p.ok(old.Store.Put(p.ctx, entry("1/manifest", "m")))
	p.ok(old.Snapshots.Publish(p.ctx, entry("a", "old"), entry("b", "old"), entry("c", "old"), tombstone("d", "gone")))
	p.ok(first.stop())

	second := p.join("second")
	current := p.grant(second, tiles0)
	if current.Epoch <= old.Epoch || p.grant(second, input).Epoch <= oldRouter.Epoch {
		p.Fatalf("the epoch went from %d to %d", old.Epoch, current.Epoch)
	}
	p.ok(current.Snapshots.Publish(p.ctx, entry("a", "new")))
	p.wantForeign(current.Snapshots, "b", "c")
	p.wantForeign(current.Snapshots)
	truth := map[string]broker.Entry{"a": entry("a", "new"), "b": entry("b", "new"), "c": tombstone("c", "gone"), "d": tombstone("d", "gone")}
	p.ok(current.Snapshots.Publish(p.ctx, truth["b"], truth["c"]))

	p.is(old.Store.Put(p.ctx, entry("1/later manifest", "m")), broker.ErrFenced)
	p.is(oldRouter.Store.Put(p.ctx, entry("1/manifest", "m")), broker.ErrFenced)
	p.is(old.Snapshots.Publish(p.ctx, entry("a", "stale"), tombstone("b", "stale"), entry("c", "stale")), broker.ErrFenced)
	p.ok(current.Store.Put(p.ctx, entry("2/manifest", "m")))

	overwritten, err := current.Snapshots.Foreign(p.ctx)
	p.ok(err)
	for _, key := range overwritten {
		p.ok(current.Snapshots.Publish(p.ctx, truth[key]))
	}
	if got, want := p.latest(), map[string]string{"a": "new", "b": "new", "c": "gone", "d": "gone"}; !maps.Equal(got, want) {
		p.Errorf("a late subscriber sees %q, want %q", got, want)
	}
	if _, err := old.Snapshots.Foreign(p.ctx); err != nil && !errors.Is(err, broker.ErrFenced) {
		p.Error(err)
	}
}
