package conformance

import (
	"bytes"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nkeys"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/internal/broker/brokertest"
	"github.com/driftmap/driftmap/internal/broker/connect"
	"github.com/driftmap/driftmap/pkg/config"
)

// Every secret in these tests has secretMark in it, so that a leak of any shows.
const (
	secretMark  = "hush"
	rightSecret = "right-" + secretMark
	wrongSecret = "wrong-" + secretMark
)

func secret(t *testing.T, value string) config.Secret {
	return config.Secret{File: file(t, value+"\n")}
}

// attempt is one way to connect. It should work if advice is empty, and otherwise be refused with it.
type attempt struct {
	name, url string
	security  config.Security
	advice    string
}

func try(t *testing.T, attempts ...attempt) {
	for _, a := range attempts {
		t.Run(a.name, func(t *testing.T) {
			p := unconnected(t, a.url)
			p.cfg.Security = a.security
			if a.advice == "" {
				p.Broker = p.open()
				p.ok(p.grant(p.join("w"), tiles0).Snapshots.Publish(p.ctx, entry("k", "v")))
				if got := p.latest(); got["k"] != "v" {
					t.Errorf("read back %q", got)
				}
				return
			}
			var said bytes.Buffer
			_, err := connect.Open(p.ctx, &p.cfg, connect.Options{Logger: slog.New(slog.NewTextHandler(&said, &slog.HandlerOptions{Level: slog.LevelDebug}))})
			p.is(err, broker.ErrDenied) // and so not the deadline
			if !strings.Contains(err.Error(), a.advice) || strings.Contains(err.Error()+said.String(), secretMark) {
				t.Errorf("want advice on %q and no secret in: %v\n%s", a.advice, err, &said)
			}
		})
	}
}

// pki is a certificate authority with a server and a client, and a stranger from another authority.
type pki struct{ ca, server, client, otherCA, stranger *identity }

func newPKI(t *testing.T) pki {
	ca, otherCA := issue(t, "ca", nil), issue(t, "other", nil)
	return pki{ca, issue(t, "server", ca), issue(t, "client", ca), otherCA, issue(t, "client", otherCA)}
}

func (k pki) attempts(plainURL, tlsURL, mutualURL string) []attempt {
	with := func(settings config.TLS) config.Security { return config.Security{TLS: &settings} }
	as := func(client *identity) config.Security {
		return with(config.TLS{CAFile: k.ca.certFile, CertFile: client.certFile, KeyFile: client.keyFile})
	}
	trusting := with(config.TLS{CAFile: k.ca.certFile})
	return []attempt{
		{"TLS", tlsURL, trusting, ""},
		{"TLS by name", tlsURL, with(config.TLS{CAFile: k.ca.certFile, ServerName: "server"}), ""},
		{"wrong name", tlsURL, with(config.TLS{CAFile: k.ca.certFile, ServerName: "other"}), "server name"},
		{"wrong authority", tlsURL, with(config.TLS{CAFile: k.otherCA.certFile}), "CA file"},
		{"no TLS at the client", tlsURL, config.Security{}, "security.tls"},
		{"no TLS at the server", plainURL, trusting, "security.tls"},
		{"mutual TLS", mutualURL, as(k.client), ""},
		{"no client certificate", mutualURL, trusting, "client certificate"},
		{"wrong client certificate", mutualURL, as(k.stranger), "client certificate"},
	}
}

func natsWith(t *testing.T, format string, arguments ...any) string {
	return brokertest.StartNATS(t, brokertest.Options{Config: fmt.Sprintf(format, arguments...)}).URL()
}

func TestNATSTLS(t *testing.T) {
	t.Parallel()
	k := newPKI(t)
	const tls = "tls {cert_file: %q, key_file: %q, ca_file: %q, verify: %t, timeout: 60}"
	try(t, k.attempts(brokertest.NATS(t),
		natsWith(t, tls, k.server.certFile, k.server.keyFile, k.ca.certFile, false),
		natsWith(t, tls, k.server.certFile, k.server.keyFile, k.ca.certFile, true))...)
}

func TestNATSLogin(t *testing.T) {
	t.Parallel()
	users := natsWith(t, "authorization {user: u, password: %q}", rightSecret)
	tokens := natsWith(t, "authorization {token: %q}", rightSecret)
	operated, rightCreds, wrongCreds := operatedNATS(t)
	try(t,
		attempt{"user", users, config.Security{User: "u", Password: secret(t, rightSecret)}, ""},
		attempt{"wrong password", users, config.Security{User: "u", Password: secret(t, wrongSecret)}, "password"},
		attempt{"nobody", users, config.Security{}, "password"},
		attempt{"token", tokens, config.Security{Token: secret(t, rightSecret)}, ""},
		attempt{"wrong token", tokens, config.Security{Token: secret(t, wrongSecret)}, "token"},
		attempt{"credentials", operated, config.Security{CredentialsFile: rightCreds}, ""},
		attempt{"wrong credentials", operated, config.Security{CredentialsFile: wrongCreds}, "credentials file"},
	)
}

// operatedNATS starts a server that trusts an operator, with the credentials of a user of its account
// and of an unknown one.
func operatedNATS(t *testing.T) (url, right, wrong string) {
	operator, system, account := must(nkeys.CreateOperator()), must(nkeys.CreateAccount()), must(nkeys.CreateAccount())
	id := func(key nkeys.KeyPair) string { return must(key.PublicKey()) }
	claims := jwt.NewAccountClaims(id(account))
	claims.Limits.JetStreamLimits = jwt.JetStreamLimits{DiskStorage: -1, MemoryStorage: -1, Streams: -1, Consumer: -1}
	credentials := func(issuer nkeys.KeyPair) string {
		user := must(nkeys.CreateUser())
		return file(t, string(must(jwt.FormatUserConfig(must(jwt.NewUserClaims(id(user)).Encode(issuer)), must(user.Seed())))))
	}
	url = natsWith(t, "operator: %q\nsystem_account: %s\nresolver: MEMORY\nresolver_preload {%s: %q, %s: %q}",
		must(jwt.NewOperatorClaims(id(operator)).Encode(operator)), id(system),
		id(system), must(jwt.NewAccountClaims(id(system)).Encode(operator)), id(account), must(claims.Encode(operator)))
	return url, credentials(account), credentials(must(nkeys.CreateAccount()))
}

func TestNATSRotatedToken(t *testing.T) {
	t.Parallel()
	tokens := file(t, "authorization {token: first}")
	cluster := brokertest.StartNATS(t, brokertest.Options{Config: "include " + relativeToTempDir(tokens)})
	p := unconnected(t, cluster.URL())
	p.cfg.Security.Token = secret(t, "first")
	p.Broker = p.open()
	p.ok(os.WriteFile(tokens, []byte("authorization {token: second}"), 0o600))
	p.ok(os.WriteFile(p.cfg.Security.Token.File, []byte("second"), 0o600))
	restart(cluster.Nodes[0])()
	p.ok(p.Ensure(p.ctx))

	p.ok(os.WriteFile(tokens, []byte("authorization {token: third}"), 0o600))
	restart(cluster.Nodes[0])()
	p.is(p.Ensure(p.ctx), broker.ErrDenied)
}

// relativeToTempDir names a file of one temporary directory of a test from another.
func relativeToTempDir(path string) string {
	return "../" + filepath.Base(filepath.Dir(path)) + "/" + filepath.Base(path)
}

// These fail before any connection, so the address need only be the test's own.
func TestUnusableSecrets(t *testing.T) {
	t.Parallel()
	address, junk := brokertest.FreeAddress(t), file(t, wrongSecret)
	for name, a := range map[string]attempt{
		"unset variable":  {url: "nats://", security: config.Security{Token: config.Secret{Env: "DRIFTMAP_TEST_UNSET"}}, advice: "DRIFTMAP_TEST_UNSET"},
		"no credentials":  {url: "nats://", security: config.Security{CredentialsFile: junk}, advice: "no user seed"},
		"no authority":    {url: "kafka://", security: config.Security{TLS: &config.TLS{CAFile: junk}}, advice: "no PEM"},
		"no certificate":  {url: "kafka://", security: config.Security{TLS: &config.TLS{CertFile: junk, KeyFile: junk}}, advice: "client certificate"},
		"not for SCRAM":   {url: "kafka://", security: config.Security{Mechanism: "scram-sha-256", User: "u", Password: secret(t, wrongSecret+"\a")}, advice: "SCRAM"},
		"password in URL": {url: "nats://u:" + wrongSecret + "@", advice: "under security"},
	} {
		p := unconnected(t, a.url+address)
		p.cfg.Security = a.security
		_, err := connect.Open(p.ctx, &p.cfg, connect.Options{})
		if err == nil || !strings.Contains(err.Error(), a.advice) || strings.Contains(err.Error(), secretMark) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
