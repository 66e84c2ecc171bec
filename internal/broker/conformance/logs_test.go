package conformance

import (
	"bytes"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sync/errgroup"

	"github.com/driftmap/driftmap/internal/broker"
)

func nothingThereYet(p *pipeline) {
	for range 2 { // asking must not create anything
		_, err := p.Follow(p.ctx)
		p.is(err, broker.ErrNotFound)
		_, err = p.Extent(p.ctx, input)
		p.is(err, broker.ErrNotFound)
		_, err = p.Partitions(p.ctx, broker.TileLog)
		p.is(err, broker.ErrNotFound)
		_, err = p.Group(p.ctx)
		p.is(err, broker.ErrNotFound)
		_, err = p.DeadLetters(p.ctx, 1)
		p.is(err, broker.ErrNotFound)
	}
	p.ok(p.Ping(p.ctx))
	p.ok(p.Reset(p.ctx))
}

func ensureAllAtOnce(p *pipeline) {
	var all errgroup.Group
	for range 3 {
		worker, producer := p.open(), p.open()
		all.Go(func() error { return worker.Ensure(p.ctx) })
		all.Go(func() error { return producer.EnsureInput(p.ctx) })
	}
	p.ok(all.Wait())
	for topic, want := range map[broker.Topic]int{broker.Input: 1, broker.TileLog: 2} {
		if got, err := p.Partitions(p.ctx, topic); got != want || err != nil {
			p.Errorf("%s has %d partitions (%v), want %d", topic, got, err, want)
		}
	}
	for _, p.cfg.Partitions = range []int{1, 3} {
		err := p.open().Ensure(p.ctx)
		p.is(err, broker.ErrLayout)
		if !strings.Contains(err.Error(), "driftmap reset") {
			p.Errorf("no way out in: %v", err)
		}
	}
}

func appendAndRead(p *pipeline) {
	p.ok(p.Ensure(p.ctx))
	largest := bytes.Repeat([]byte{7}, broker.MaxValue)
	values := append(numbered("v", 0, 200), largest, []byte{}, largest, largest, []byte("last"))
	count := int64(len(values))
	for _, partition := range []broker.Partition{input, tiles0} {
		p.catchUp(p.reader(partition, 0)) // an empty log is caught up with at once
		before := time.Now()
		p.ok(p.Append(p.ctx, partition, values))
		if extent := p.extent(partition); extent.First != 0 || extent.End != count || extent.ID == "" {
			p.Fatalf("extent %+v, want 0 to %d", extent, count)
		}
		reader := p.reader(partition, 17)
		messages := p.catchUp(reader)
		if len(messages) != len(values)-17 {
			p.Fatalf("read %d messages, want %d", len(messages), len(values)-17)
		}
		for i, m := range messages {
			if m.Offset != int64(17+i) || !bytes.Equal(m.Value, values[17+i]) || m.Time.Before(before.Add(-time.Second)) || m.Time.After(time.Now()) {
				p.Fatalf("message %d: offset %d, %d bytes, time %s", 17+i, m.Offset, len(m.Value), m.Time)
			}
		}

		brief, cancel := context.WithTimeout(p.ctx, 20*time.Millisecond)
		_, err := reader.Next(brief)
		cancel()
		p.is(err, context.DeadlineExceeded)
		p.ok(p.Append(p.ctx, partition, numbered("more", 0, 1)))
		batch, err := reader.Next(p.ctx)
		p.ok(err)
		if len(batch.Messages) != 1 || batch.Next != count+1 || batch.End != count+1 {
			p.Fatalf("after one more message: %+v", batch)
		}
		p.is(p.Append(p.ctx, partition, [][]byte{make([]byte, 2*broker.MaxValue)}), broker.ErrTooLarge)
	}
}

func writersKeepTheirOrder(p *pipeline) {
	p.ok(p.Ensure(p.ctx))
	const writers, each = 3, 300
	var all errgroup.Group
	for w := range writers {
		b := p.open()
		all.Go(func() error { return b.Append(p.ctx, input, numbered(fmt.Sprint(w, " "), 0, each)) })
	}
	p.ok(all.Wait())
	p.wantGapless(p.catchUp(p.reader(input, 0)), writers, each)
}

// wantGapless checks messages "<writer> <number>", which may repeat but not skip.
func (p *pipeline) wantGapless(messages []broker.Message, writers, each int) {
	p.Helper()
	next := make([]int, writers)
	for i, m := range messages {
		var writer, number int
		_, err := fmt.Sscan(string(m.Value), &writer, &number)
		p.ok(err)
		if m.Offset != int64(i) || number > next[writer] {
			p.Fatalf("message %d has offset %d and is %q, with %d due", i, m.Offset, m.Value, next[writer])
		}
		next[writer] = max(next[writer], number+1)
	}
	for writer, got := range next {
		if got != each {
			p.Errorf("writer %d got to %d of %d", writer, got, each)
		}
	}
}

func lostPositions(p *pipeline) {
	w := p.join("w")
	p.ok(p.Append(p.ctx, tiles0, numbered("v", 0, 10)))
	p.ok(p.Append(p.ctx, input, numbered("v", 0, 10)))
	p.ok(p.grant(w, input).Cursor.Trim(p.ctx, 5))
	if first := p.extent(input).First; first != 0 {
		p.Fatalf("the input was trimmed to %d", first)
	}
	for _, before := range []int64{0, 1, 4, 10} {
		p.ok(p.grant(w, tiles0).Cursor.Trim(p.ctx, before))
		if extent := p.extent(tiles0); extent.First != before || extent.End != 10 {
			p.Fatalf("after trimming before %d: %+v", before, extent)
		}
		if got := len(p.catchUp(p.reader(tiles0, before))); got != 10-int(before) {
			p.Fatalf("read %d messages from %d", got, before)
		}
	}
	_, err := p.Read(p.ctx, tiles0, "", 9)
	p.is(err, broker.ErrTrimmed)
	_, err = p.Read(p.ctx, tiles0, "", 11)
	p.is(err, broker.ErrPastEnd)

	// A reader that falls behind retention must not skip either.
	big := make([]byte, broker.MaxValue)
	p.ok(p.Append(p.ctx, tiles0, [][]byte{big, big, big, big, big, big, big, big}))
	reader := p.reader(tiles0, 10)
	_, err = reader.Next(p.ctx)
	p.ok(err)
	p.ok(p.grant(w, tiles0).Cursor.Trim(p.ctx, 17))
	p.is(p.failure(reader), broker.ErrTrimmed)
}

func reset(p *pipeline) {
	w := p.join("w")
	grant := p.grant(w, tiles0)
	p.ok(grant.Store.Put(p.ctx, broker.Entry{Key: "k", Value: []byte("v")}))
	p.ok(p.Append(p.ctx, input, numbered("v", 0, 3)))
	p.ok(p.grant(w, input).Cursor.Commit(p.ctx, 3))
	inputBefore, tilesBefore := p.extent(input), p.extent(tiles0)
	reader := p.reader(tiles0, 0)
	follower, err := p.Follow(p.ctx)
	p.ok(err)
	defer follower.Close()

	p.is(p.Reset(p.ctx), broker.ErrBusy)
	p.ok(w.stop())
	p.ok(p.Reset(p.ctx))
	p.cfg.Partitions = 3
	w = p.join("again")
	p.ok(w.Append(p.ctx, tiles0, numbered("v", 0, 3)))

	p.is(p.failure(reader), broker.ErrRecreated)
	p.is(p.failure(follower), broker.ErrRecreated)
	_, err = p.Read(p.ctx, tiles0, tilesBefore.ID, 0)
	p.is(err, broker.ErrRecreated)
	if after := p.extent(input); after != inputBefore {
		p.Errorf("the input went from %+v to %+v", inputBefore, after)
	}
	p.wantKeys(p.grant(w, tiles0).Store)
	group, err := p.Group(p.ctx)
	p.ok(err)
	if got := group.Partitions[0].Committed; got != -1 {
		p.Errorf("offset %d is still committed", got)
	}
}

func deadLetters(p *pipeline) {
	p.ok(p.Ensure(p.ctx))
	if letters, err := p.DeadLetters(p.ctx, 5); len(letters) != 0 || err != nil {
		p.Fatal(letters, err)
	}
	sent := []broker.DeadLetter{
		{Value: []byte("old"), Reason: "malformed"},
		{Value: []byte("\xff\x00"), Layer: "a", Reason: "missing", Detail: "é\r\nNats-Rollup: all", Partition: 2, Offset: 7, Record: 3},
		{Value: make([]byte, 2*broker.MaxValue), Reason: "malformed"},
	}
	p.ok(p.Reject(p.ctx, sent))
	got, err := p.DeadLetters(p.ctx, 2)
	p.ok(err)
	for i := range got {
		if time.Since(got[i].Time).Abs() > patience {
			p.Errorf("letter %d was stored at %s", i, got[i].Time)
		}
		got[i].Time = time.Time{}
	}
	sent[2].Value, sent[2].Truncated = sent[2].Value[:broker.MaxDeadLetter], true
	if diff := cmp.Diff(sent[1:], got, cmp.Comparer(bytes.Equal)); diff != "" {
		p.Error(diff)
	}
}
