package pipeline

import (
	"bytes"
	"context"
	"time"

	"golang.org/x/time/rate"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/observe"
)

// Beyond these limits of a worker, a rejected record is counted but gets no letter, so that a flood
// of them takes neither memory nor the broker's time from the good ones.
const (
	lettersPerSecond = 2000
	letterBurst      = 100_000
	// maxLetterBytes bounds the letters on their way to the broker.
	maxLetterBytes = 48 << 20
	// letterOverhead stands for a letter's fields other than the record.
	letterOverhead = 256
)

// letters sends one input partition's rejected records to the dead-letter topic.
type letters struct {
	*tenure
	waiting      []broker.DeadLetter
	waitingBytes int64
	dropped      int
	storing      task
	warnings     rate.Sometimes
}

func newLetters(t *tenure) *letters {
	return &letters{tenure: t, warnings: rate.Sometimes{Interval: time.Minute}}
}

// add writes one letter for a record that all layers reject for one reason, and otherwise one for
// each layer that rejects it.
func (l *letters) add(offset int64, block *observe.Block, decoder *observe.Decoder) {
	now := time.Now()
	for record := range block.Len {
		layers := block.Layers
		unanimous := sameReason(layers, record)
		if unanimous {
			layers = layers[:1]
		}
		for layer := range layers {
			reason := layers[layer].Reasons[record]
			if reason == observe.Accepted {
				continue
			}
			if l.letterBytes.Load()+l.waitingBytes >= maxLetterBytes || !l.letterRate.AllowN(now, 1) {
				l.dropped++
				continue
			}
			letter := broker.DeadLetter{
				Reason: reason.String(), Detail: decoder.Explain(record, layer),
				Partition: l.grant.Partition.Index, Offset: offset, Record: record,
			}
			if !unanimous {
				letter.Layer = l.cfg.Layers[layer].Name
			}
			l.enqueue(letter, decoder.Record(record))
		}
	}
}

func sameReason(layers []observe.Columns, record int) bool {
	for i := range layers {
		if layers[i].Reasons[record] != layers[0].Reasons[record] {
			return false
		}
	}
	return true
}

func (l *letters) enqueue(letter broker.DeadLetter, record []byte) {
	letter.Value = bytes.Clone(record[:min(len(record), broker.MaxDeadLetter)])
	letter.Truncated = len(letter.Value) < len(record)
	l.waiting = append(l.waiting, letter)
	l.waitingBytes += int64(len(letter.Value) + letterOverhead)
}

// send stores the waiting letters in the background, after those sent before.
func (l *letters) send(ctx context.Context) {
	if l.dropped > 0 {
		l.drop(l.dropped, "too many records are being rejected")
		l.dropped = 0
	}
	if len(l.waiting) == 0 {
		return
	}
	sending, size := l.waiting, l.waitingBytes
	l.waiting, l.waitingBytes = nil, 0
	l.letterBytes.Add(size)
	cancelRefund := context.AfterFunc(ctx, func() { l.letterBytes.Add(-size) })
	l.storing = l.start(ctx, func() error {
		err := l.broker.Reject(ctx, sending)
		if !cancelRefund() {
			return ctx.Err()
		}
		l.letterBytes.Add(-size)
		if err != nil && ctx.Err() == nil {
			l.drop(len(sending), err.Error())
		} else if err == nil {
			l.metrics.deadLetters.WithLabelValues("stored").Add(float64(len(sending)))
		}
		return ctx.Err()
	}, l.storing)
}

func (l *letters) drop(count int, cause string) {
	l.metrics.deadLetters.WithLabelValues("dropped").Add(float64(count))
	l.warnings.Do(func() {
		l.log.Warn("some rejected records are counted but get no dead letter", "cause", cause)
	})
}
