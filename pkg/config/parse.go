package config

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"
)

const (
	defaultPartitions         = 8
	defaultSnapshotInterval   = 500 * time.Millisecond
	defaultCheckpointInterval = 5 * time.Second
	defaultLease              = 8 * time.Second
	defaultMaxFuture          = 5 * time.Minute
)

// Load reads and validates a configuration file. A mistake in it is returned as an *Error.
func Load(path string) (*Config, error) { return new(document).load(path) }

// Parse is Load for YAML in memory. The files that it names are relative to dir. GeoJSON regions are
// read now; secrets and certificates only when a broker is dialled.
func Parse(text []byte, dir string) (*Config, error) { return (&document{dir: dir}).parse(text) }

// Draft is a configuration whose smoothing is yet to be chosen.
type Draft struct {
	// Config is valid. A missing bandwidth stands as one cell (on a map with no zoom, as 1 km), and a
	// layer with neither half_life nor step never forgets.
	Config *Config
	// FixedZoom is true for the name of each layer whose zoom the file sets.
	FixedZoom map[string]bool
}

// LoadDraft is Load for a file whose layers may leave out bandwidth, half_life and step.
func LoadDraft(path string) (*Draft, error) {
	doc := &document{draft: true}
	cfg, err := doc.load(path)
	if err != nil {
		return nil, err
	}
	draft := &Draft{Config: cfg, FixedZoom: map[string]bool{}}
	for i := range cfg.Layers {
		_, draft.FixedZoom[cfg.Layers[i].Name] = doc.lines[item("layers", i)+".map.zoom"]
	}
	return draft, nil
}

func (d *document) load(path string) (*Config, error) {
	text, err := readAtMost(path, maxFileBytes+1)
	if err != nil {
		return nil, fmt.Errorf("read the configuration: %w", err)
	}
	d.dir = filepath.Dir(path)
	cfg, err := d.parse(text)
	if d.err != nil {
		d.err.File = path
	}
	return cfg, err
}

func (d *document) parse(text []byte) (*Config, error) {
	cfg := readPipeline(d.open(text).section(pipelineSettings))
	if d.err == nil {
		d.fail(cfg.checkPipeline())
	}
	if d.err != nil {
		return nil, d.err
	}
	return cfg, nil
}

func readAtMost(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, limit))
}

func readPipeline(s section) *Config {
	name := s.require("name", "rides").text()
	return &Config{
		Name:               name,
		Broker:             optional(s.get("broker"), setting.text, Embedded),
		Input:              readInput(s.get("input").group(inputSettings), name),
		Layers:             sections(s.require("layers", exampleLayers), layerSettings, readLayer),
		Partitions:         optional(s.get("partitions"), setting.integer, defaultPartitions),
		Replicas:           s.get("replicas").integer(),
		SnapshotInterval:   optional(s.get("snapshot_interval"), setting.duration, defaultSnapshotInterval),
		CheckpointInterval: optional(s.get("checkpoint_interval"), setting.duration, defaultCheckpointInterval),
		Lease:              optional(s.get("lease"), setting.duration, defaultLease),
		Security:           readSecurity(s.get("security").group(securitySettings)),
	}
}

const exampleLayers = "[{name: demand, map: {lon: lon, lat: lat}, bandwidth: 200m, half_life: 1h}]"

func readInput(s section, pipeline string) Input {
	return Input{
		Topic:         optional(s.get("topic"), setting.text, pipeline+".observations"),
		Time:          each(s.get("time"), setting.text),
		TimeFormat:    s.get("time_format").text(),
		Timezone:      optional(s.get("timezone"), readTimezone, time.UTC),
		Decimal:       s.get("decimal").text(),
		MaxFuture:     optional(s.get("max_future"), setting.duration, defaultMaxFuture),
		StartAtLatest: s.get("start").oneOf("earliest", "latest") == "latest",
	}
}

func readTimezone(s setting) *time.Location {
	name := s.text()
	if clock, err := time.Parse("-07:00", name); err == nil {
		_, offset := clock.Zone()
		return time.FixedZone(name, offset)
	}
	// "Local" would make results depend on the machine that a worker runs on.
	zone, err := time.LoadLocation(name)
	if err != nil || strings.EqualFold(name, "local") || name == "localtime" {
		s.doc.fail(mistake(s.path, "unknown time zone %q", excerpt(name)).
			fix("use an IANA name such as Europe/Kyiv or UTC, or an offset such as +02:00"))
	}
	return zone
}

func readSecurity(s section) Security {
	return Security{
		TLS:             readTLS(s.get("tls")),
		Mechanism:       strings.ToLower(s.get("mechanism").text()),
		User:            s.get("user").text(),
		Password:        readSecret(s.get("password")),
		Token:           readSecret(s.get("token")),
		CredentialsFile: s.get("credentials_file").file(),
	}
}

func readTLS(s setting) *TLS {
	if !s.given() || s.is(yaml.ScalarNode) && !s.flag() {
		return nil
	}
	if s.is(yaml.ScalarNode) {
		return &TLS{}
	}
	files := s.section(tlsSettings)
	return &TLS{
		CAFile:     files.get("ca_file").file(),
		CertFile:   files.get("cert_file").file(),
		KeyFile:    files.get("key_file").file(),
		ServerName: files.get("server_name").text(),
	}
}

// readSecret quotes nothing of what it finds, which may be the secret itself.
func readSecret(s setting) Secret {
	if !s.given() {
		return Secret{}
	}
	if s.is(yaml.MappingNode) && len(s.node.Content) == 2 && s.node.Content[1].Kind == yaml.ScalarNode {
		if name := s.node.Content[0].Value; name == "env" || name == "file" {
			source := s.section(secretSettings)
			return Secret{Env: source.get("env").text(), File: source.get("file").file()}
		}
	}
	s.doc.fail(mistake(s.path, "a secret is not written in the configuration").
		fix("say where it is, with either {env: VARIABLE} or {file: PATH}"))
	return Secret{}
}
