// Package config reads and validates the YAML file that describes a pipeline.
package config

import (
	"fmt"
	"strings"
	"time"
)

// Embedded is the value of Config.Broker for a NATS server that runs inside the worker.
const Embedded = "embedded"

// Config is a validated pipeline, with every default filled in.
type Config struct {
	// Name is the prefix of the pipeline's topics.
	Name string
	// Broker is Embedded, nats://host:port or kafka://host:port, with more hosts after commas.
	Broker string
	Input  Input
	Layers []Layer

	// Partitions is the number of partitions of the tile log.
	Partitions int
	// Replicas is the replication of the topics that driftmap creates; 0 means up to three, as the
	// cluster allows.
	Replicas int
	// SnapshotInterval and CheckpointInterval are the times between publications and between
	// checkpoints of a partition that is changing.
	SnapshotInterval   time.Duration
	CheckpointInterval time.Duration
	// Lease is how long a silent worker keeps its partitions.
	Lease    time.Duration
	Security Security
}

// Layer returns the layer with the given name. The name may be "" if there is only one.
func (c *Config) Layer(name string) (*Layer, error) {
	for i := range c.Layers {
		if c.Layers[i].Name == name || name == "" && len(c.Layers) == 1 {
			return &c.Layers[i], nil
		}
	}
	if name == "" {
		return nil, fmt.Errorf("pipeline %s has several layers; choose one of: %s", c.Name, strings.Join(c.layerNames(), ", "))
	}
	return nil, fmt.Errorf("pipeline %s has no layer %q; %s", c.Name, excerpt(name), suggest(name, c.layerNames()))
}

func (c *Config) layerNames() []string {
	names := make([]string, len(c.Layers))
	for i := range c.Layers {
		names[i] = c.Layers[i].Name
	}
	return names
}

// Input says where observations come from and how their time is read.
type Input struct {
	Topic string
	// Time is empty for the broker's timestamp, one field, or a date field and a time field.
	Time []string
	// TimeFormat is empty for detection, a strftime pattern, or unix, unix_ms, unix_us or unix_ns.
	TimeFormat string
	// Timezone applies to times without an offset.
	Timezone *time.Location
	// Decimal is the decimal mark of numbers in text: point, comma, or "" to settle it from the file.
	Decimal string
	// MaxFuture is how far an event may be ahead of its message's timestamp.
	MaxFuture time.Duration
	// StartAtLatest makes a new pipeline skip what its input already holds.
	StartAtLatest bool
}

// Security holds what is needed to connect to a secured broker.
type Security struct {
	// TLS is nil for plain connections.
	TLS *TLS
	// Mechanism is Kafka's SASL mechanism: plain, scram-sha-256 or scram-sha-512.
	Mechanism string
	User      string
	Password  Secret
	// Token and CredentialsFile are for NATS.
	Token           Secret
	CredentialsFile string
}

// TLS names PEM files. Without CAFile the system's roots are trusted; CertFile and KeyFile turn on
// mutual TLS.
type TLS struct {
	CAFile, CertFile, KeyFile string
	ServerName                string
}

// Secret says where a secret is kept, so that a Config never holds one.
type Secret struct {
	// Env names an environment variable, and File a file. At most one is set.
	Env, File string
}
