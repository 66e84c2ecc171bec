package config

import (
	"strings"
	"testing"
)

func TestErrorsNeverShowSecrets(t *testing.T) {
	for _, line := range []string{
		"broker: nats://me:hunter2@host:4222",
		"broker: nats://hunter2@host",
		"broker: kafka://a:1,me:hunter2@b:2",
		"broker: amqp://me:hunter2@host",
		"broker: nats://host?token=hunter2",
		"broker: nats://me:hunter2",
		"broker:nats://me:hunter2@host: 1",
		"security: nats://me:hunter2@host",
		"security: hunter2",
		"security: {user: me, password: hunter2}",
		"security: {user: me, password:hunter2}",
		"security: {user: me, password: *hunter2}",
		"security: {user: me, password: {hunter2}}",
		"security: {user: me, password: {value: hunter2}}",
		"security: {user: me, password: {env: hunter2!}}",
		"security: {token: [hunter2]}",
	} {
		_, err := Parse([]byte(withLayer(mapLayer)+line), "")
		if err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", line, err)
		}
	}
}

func TestSetBroker(t *testing.T) {
	const sasl = "security: {mechanism: plain, user: me, password: {env: P}}"
	for _, test := range []struct{ settings, url, want string }{
		{"", "nats://a:4222,b:4222", ""},
		{"", "nats://a:4222,nats://b", ""},
		{"input: {topic: '*.*.celsius'}", "nats://a", ""},
		{"input: {topic: driftmap.other.dead-letters}", "kafka://a", ""},
		{sasl, "kafka://[::1]:9092", ""},
		{"input: {topic: sensors.*.>}", "nats://a", ""},
		{"input: {topic: sensors.*.>}", "kafka://a", "not a Kafka topic"},
		{sasl, "nats://a", "SASL is for Kafka"},
		{"", "nats://me:pw@a", "holds credentials"},
		{"", "nats://a,kafka://b", "address 2"},
	} {
		cfg := mustParse(t, withLayer(mapLayer)+test.settings)
		err := cfg.SetBroker(test.url)
		if test.want == "" && (err != nil || cfg.Broker != test.url) {
			t.Errorf("%s: broker %s, error %v", test.url, cfg.Broker, err)
		}
		if test.want != "" && (err == nil || !strings.Contains(err.Error(), test.want) || cfg.Broker != Embedded) {
			t.Errorf("%s: broker %s, error %v, want %q", test.url, cfg.Broker, err, test.want)
		}
	}
}

func TestSecretRead(t *testing.T) {
	t.Setenv("SECRET_SET", " s3cret ")
	t.Setenv("SECRET_EMPTY", "")
	for secret, want := range map[Secret]string{
		{}:                  "",
		{Env: "SECRET_SET"}: " s3cret ",
		{File: writeFile(t, "s", " s3cret \r\n")}: " s3cret ",
	} {
		if got, err := secret.Read(); got != want || err != nil {
			t.Errorf("%+v: %q, %v", secret, got, err)
		}
	}
	for _, secret := range []Secret{{Env: "SECRET_EMPTY"}, {File: "absent"}, {File: writeFile(t, "s", "\n")}} {
		if _, err := secret.Read(); err == nil || !strings.Contains(err.Error(), secret.Env+secret.File) {
			t.Errorf("%+v: %v", secret, err)
		}
	}
}
