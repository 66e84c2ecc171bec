package config

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	maxTopicLength = 249
	maxSecretBytes = 64 << 10
)

var (
	mechanisms = []string{"plain", "scram-sha-256", "scram-sha-512"}

	hostAndPort  = regexp.MustCompile(`^(?:[A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+(?:%\w+)?\])(?::(\d{1,5}))?$`)
	kafkaTopic   = regexp.MustCompile(`^[A-Za-z0-9._-]+$`)
	subjectToken = regexp.MustCompile(`^[^\s\pC\pZ*>]+$`)
	variableName = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)
)

// SetBroker replaces the file's broker, as --broker does, and checks that the input topic and the
// security settings suit the new one. On an error the Config is unchanged.
func (c *Config) SetBroker(url string) error {
	changed := *c
	changed.Broker = url
	if err := firstMistake(changed.checkConnection, changed.checkCredentialsSuitBroker); err != nil {
		return err
	}
	c.Broker = url
	return nil
}

func (c *Config) onKafka() bool { return strings.HasPrefix(c.Broker, "kafka://") }

func (c *Config) checkConnection() *Error {
	err := firstMistake(c.checkBroker, c.checkTopic, c.Security.check)
	// A file that leaves the broker at its default may be meant for use with --broker.
	if err == nil && c.Broker != Embedded {
		return c.checkCredentialsSuitBroker()
	}
	return err
}

// checkBroker never quotes the URL, which may hold a password.
func (c *Config) checkBroker() *Error {
	const forms = "write embedded, nats://host:4222 or kafka://host:9092, with more hosts after commas"
	scheme, hosts, _ := strings.Cut(c.Broker, "://")
	switch {
	case c.Broker == Embedded:
		return nil
	case strings.Contains(c.Broker, "@"):
		return mistake("broker", "the URL holds credentials").
			fix("remove them, and set security.user with security.password, or security.token")
	case scheme == "tls":
		return mistake("broker", "TLS is not chosen by the URL").fix("write nats://host:4222, and `security: {tls: true}`")
	case scheme != "nats" && scheme != "kafka":
		return mistake("broker", "not a NATS or Kafka URL").fix(forms)
	}
	for i, host := range strings.Split(hosts, ",") {
		parts := hostAndPort.FindStringSubmatch(strings.TrimPrefix(host, scheme+"://"))
		if parts == nil || parts[1] != "" && !isPort(parts[1]) {
			return mistake("broker", "address %d of the URL is not host:port", i+1).fix(forms)
		}
	}
	return nil
}

func isPort(text string) bool {
	port, err := strconv.ParseUint(text, 10, 16)
	return err == nil && port > 0
}

func (c *Config) checkTopic() *Error {
	topic := c.Input.Topic
	switch {
	case len(topic) > maxTopicLength:
		return mistake("input.topic", "the name is too long").fix("use at most %d bytes", maxTopicLength)
	case c.onKafka() && (!kafkaTopic.MatchString(topic) || topic == "." || topic == ".."):
		return mistake("input.topic", "%q is not a Kafka topic", excerpt(topic)).fix("use ASCII letters, digits, dots, - and _")
	case !c.onKafka() && !isSubject(topic):
		return mistake("input.topic", "%q is not a NATS subject", excerpt(topic)).
			fix("use words without spaces between single dots; a word may be *, and the last may be >")
	case c.readsItsOwnOutput():
		return mistake("input.topic", "%q takes in what the pipeline itself writes", topic).
			fix("use a topic that is not under driftmap.%s", c.Name)
	}
	return nil
}

// readsItsOwnOutput reports whether the input topic covers names under "driftmap.<name>.".
func (c *Config) readsItsOwnOutput() bool {
	tokens := strings.Split(c.Input.Topic, ".")
	matches := func(i int, word string) bool { return tokens[i] == word || tokens[i] == "*" }
	switch {
	case len(tokens) == 1:
		return tokens[0] == ">"
	case len(tokens) == 2:
		return matches(0, "driftmap") && tokens[1] == ">"
	case tokens[0] == "*" && tokens[2] != ">": // such as *.*.temperature
		return false
	}
	return matches(0, "driftmap") && matches(1, c.Name)
}

func isSubject(subject string) bool {
	tokens := strings.Split(subject, ".")
	for i, token := range tokens {
		wildcard := token == "*" || token == ">" && i == len(tokens)-1
		if !wildcard && !subjectToken.MatchString(token) {
			return false
		}
	}
	return true
}

func (s *Security) check() *Error {
	ways := 0
	for _, used := range []bool{s.User != "", s.Token.given(), s.CredentialsFile != ""} {
		if used {
			ways++
		}
	}
	switch {
	case s.TLS != nil && (s.TLS.CertFile == "") != (s.TLS.KeyFile == ""):
		return mistake("security.tls", "cert_file and key_file go together").fix("give both, or neither")
	case s.Mechanism != "" && !slices.Contains(mechanisms, s.Mechanism):
		return mistake("security.mechanism", "unknown mechanism %q", excerpt(s.Mechanism)).fix("%s", suggest(s.Mechanism, mechanisms))
	case s.User != "" && !s.Password.given():
		return mistake("security.user", "the user has no password").fix("add `password: {env: VARIABLE}` or `password: {file: PATH}`")
	case s.User == "" && (s.Password.given() || s.Mechanism != ""):
		return mistake("security", "a password or mechanism needs a user").fix("add security.user")
	case ways > 1:
		return mistake("security", "there is more than one way to log in").fix("keep one of user, token and credentials_file")
	}
	if err := s.Password.check("security.password"); err != nil {
		return err
	}
	return s.Token.check("security.token")
}

func (c *Config) checkCredentialsSuitBroker() *Error {
	s := &c.Security
	switch {
	case c.onKafka() && (s.Token.given() || s.CredentialsFile != ""):
		return mistake("security", "token and credentials_file are for NATS").fix("on Kafka, use mechanism, user and password")
	case !c.onKafka() && s.Mechanism != "":
		return mistake("security.mechanism", "SASL is for Kafka").fix("on NATS, remove it and keep user and password")
	}
	return nil
}

func (s Secret) given() bool { return s != Secret{} }

func (s Secret) check(setting string) *Error {
	switch {
	case s.Env != "" && s.File != "":
		return mistake(setting, "both env and file are set").fix("keep one")
	case s.Env != "" && !variableName.MatchString(s.Env):
		return mistake(setting, "env is not the name of a variable").fix("write the name alone, with no $, as in {env: BROKER_PASSWORD}")
	}
	return nil
}

// Read fetches the secret, without a file's final line end. It returns "" for the zero Secret, and
// an error if the variable or the file is missing or empty.
func (s Secret) Read() (string, error) {
	if s.Env != "" {
		if secret := os.Getenv(s.Env); secret != "" {
			return secret, nil
		}
		return "", fmt.Errorf("read a secret: the environment variable %s is empty or not set", s.Env)
	}
	if s.File == "" {
		return "", nil
	}
	content, err := readAtMost(s.File, maxSecretBytes+1)
	if err != nil {
		return "", fmt.Errorf("read a secret: %w", err)
	}
	secret := strings.TrimRight(string(content), "\r\n")
	if secret == "" || len(content) > maxSecretBytes {
		return "", fmt.Errorf("read a secret: %s must hold 1 to %d bytes", s.File, maxSecretBytes)
	}
	return secret, nil
}
