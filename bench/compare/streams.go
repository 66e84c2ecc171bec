package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"
	"gonum.org/v1/gonum/floats"

	"github.com/driftmap/driftmap/bench/internal/work"
	"github.com/driftmap/driftmap/pkg/config"
)

// The numbers that come before the nodes in one of the job's tiles.
const (
	tileReference = iota
	tileReceived
	tileWeight
	tileNodes
)

// streamsJob is bench/streams at work, with a reader of its snapshots.
type streamsJob struct {
	*process
	in       *input
	reader   *kafka.Reader
	tileSide int
	tiles    map[int][]float64
	// copies is the number of times that a point sent so far reaches a tile.
	copies int
}

func kafkaAddress(on *server) string { return strings.TrimPrefix(on.url, "kafka://") }

func kafkaClient(on *server) *kafka.Client {
	return &kafka.Client{Addr: kafka.TCP(kafkaAddress(on)), Timeout: patience, Transport: &kafka.Transport{}}
}

// startStreams gives the job an input of its own, and the tiles, partitions and snapshot interval of ours.
func (s *session) startStreams(ctx context.Context, on *server, ours *config.Config) (*streamsJob, error) {
	name := on.newName()
	output := name + ".snapshots"
	created, err := kafkaClient(on).CreateTopics(ctx, &kafka.CreateTopicsRequest{
		Topics: []kafka.TopicConfig{{Topic: output, NumPartitions: 1, ReplicationFactor: 1}},
	})
	if err != nil {
		return nil, err
	}
	if err := created.Errors[output]; err != nil {
		return nil, err
	}
	job := &streamsJob{tileSide: ours.Layers[0].Tile[0], tiles: map[int][]float64{}}
	if job.in, err = openInput(ctx, on, work.Reference(), singleJSON); err != nil {
		return nil, err
	}
	target := filepath.Join(s.peers, "streams", "target")
	args := append([]string{"-cp", filepath.Join(target, "classes") + string(filepath.ListSeparator) + filepath.Join(target, "dependency", "*")},
		strings.Fields(s.javaFlags)...)
	for property, value := range map[string]string{
		"org.slf4j.simpleLogger.defaultLogLevel": "warn", "state.dir": s.scratchFile(name),
		"name": name, "brokers": kafkaAddress(on), "input": job.in.topic, "output": output,
		"cells": fmt.Sprint(job.in.Cells), "tile": fmt.Sprint(job.tileSide), "bandwidth": fmt.Sprint(job.in.Bandwidth),
		"half.life.us": fmt.Sprint(work.HalfLife.Microseconds()), "partitions": fmt.Sprint(ours.Partitions),
		"snapshot.interval.ms": fmt.Sprint(ours.SnapshotInterval.Milliseconds()),
	} {
		args = append(args, "-D"+property+"="+value)
	}
	if job.process, err = s.start(ctx, nil, s.java, append(args, "driftmap.bench.SurfaceJob")...); err != nil {
		job.in.close()
		return nil, err
	}
	job.reader = kafka.NewReader(kafka.ReaderConfig{
		Brokers: []string{kafkaAddress(on)}, Topic: output, MaxBytes: 16 << 20, MaxWait: 500 * time.Millisecond, IsolationLevel: kafka.ReadCommitted,
	})
	return job, nil
}

func (j *streamsJob) stop() {
	j.reader.Close()
	j.process.stop()
	j.in.close()
}

// burst is like the worker's.
func (j *streamsJob) burst(ctx context.Context, count int) (float64, error) {
	for i := j.in.sent; i < j.in.sent+count; i++ {
		x, y := j.in.Place(i)
		j.copies += j.tilesReached(x) * j.tilesReached(y)
	}
	chunks, err := j.in.next(count, j.in.chunk)
	if err != nil {
		return 0, err
	}
	return j.perObservation(count, func() error {
		if err := j.in.send(ctx, chunks...); err != nil {
			return err
		}
		return j.await(ctx)
	})
}

func (j *streamsJob) tilesReached(coordinate float64) int {
	tileOf := func(node float64) int { return max(0, min(j.in.Cells-1, int(node))) / j.tileSide }
	reach := 4 * j.in.Bandwidth
	return tileOf(math.Floor(coordinate-0.5+reach)) - tileOf(math.Ceil(coordinate-0.5-reach)) + 1
}

// await reads snapshots until the tiles have received every copy of every point.
func (j *streamsJob) await(ctx context.Context) error {
	ctx, cancel := j.watch(ctx)
	defer cancel()
	for received := 0; received < j.copies; {
		message, err := j.reader.ReadMessage(ctx)
		if err != nil {
			return errors.Join(err, context.Cause(ctx))
		}
		if len(message.Value) != 8*(tileNodes+j.tileSide*j.tileSide) {
			continue // the marker of a transaction
		}
		j.tiles[int(binary.BigEndian.Uint32(message.Key))] = decodeFloats(message.Value)
		received = 0
		for _, tile := range j.tiles {
			received += int(tile[tileReceived])
		}
	}
	return nil
}

func (j *streamsJob) check() error {
	surface, weight, across := make([]float64, j.in.Cells*j.in.Cells), 0.0, j.in.Cells/j.tileSide
	for index, tile := range j.tiles {
		factor := math.Exp2((tile[tileReference] - float64(work.Time(j.in.sent).UnixMicro())) / float64(work.HalfLife.Microseconds()))
		weight += factor * tile[tileWeight]
		for row := range j.tileSide {
			first := (index/across*j.tileSide+row)*j.in.Cells + index%across*j.tileSide
			floats.ScaleTo(surface[first:][:j.tileSide], factor, tile[tileNodes+row*j.tileSide:][:j.tileSide])
		}
	}
	floats.Scale(1/weight, surface)
	if _, err := work.Difference(surface, j.in.Surface(j.in.sent), work.Exact); err != nil {
		return fmt.Errorf("the Kafka Streams job: %w", err)
	}
	return nil
}

// deleteTopics deletes the topics that a row made, which hold gigabytes.
func deleteTopics(ctx context.Context, on *server) error {
	client := kafkaClient(on)
	cluster, err := client.Metadata(ctx, &kafka.MetadataRequest{})
	if err != nil {
		return err
	}
	var ours []string
	for _, topic := range cluster.Topics {
		if strings.Contains(topic.Name, on.prefix) {
			ours = append(ours, topic.Name)
		}
	}
	_, err = client.DeleteTopics(ctx, &kafka.DeleteTopicsRequest{Topics: ours})
	return err
}
