package conformance

import (
	"crypto/pbkdf2"
	"crypto/sha256"
	"crypto/sha512"
	"errors"
	"fmt"
	"strings"
	"testing"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/driftmap/driftmap/internal/broker/brokertest"
	"github.com/driftmap/driftmap/internal/broker/connect"
	"github.com/driftmap/driftmap/pkg/config"
)

const securedKafka = `
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,PEER:PLAINTEXT,CONTROLLER:PLAINTEXT,TLS:SSL,MUTUAL:SSL,SASL:SASL_PLAINTEXT,BOTH:SASL_SSL
ssl.keystore.type=PEM
ssl.keystore.location=%s
ssl.truststore.type=PEM
ssl.truststore.location=%s
listener.name.mutual.ssl.client.auth=required
listener.name.sasl.sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256
listener.name.sasl.plain.sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule required %s;
listener.name.sasl.scram-sha-256.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;
listener.name.both.sasl.enabled.mechanisms=SCRAM-SHA-512
listener.name.both.scram-sha-512.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS;User:CN=client;User:u
`

func TestKafkaSecurity(t *testing.T) {
	t.Parallel()
	k := newPKI(t)
	listeners, url := map[string]string{}, map[string]string{}
	for _, name := range []string{"TLS", "MUTUAL", "SASL", "BOTH"} {
		listeners[name] = brokertest.FreeAddress(t)
		url[name] = "kafka://" + listeners[name]
	}
	users := ""
	for _, user := range append([]string{"u"}, roles...) {
		users += fmt.Sprintf(" user_%s=%q", user, rightSecret)
	}
	plain := brokertest.StartKafka(t, brokertest.Options{
		Listeners: listeners, Config: fmt.Sprintf(securedKafka, k.server.bothFile, k.ca.certFile, users),
	}).URL()
	login := func(mechanism, password string, tls *config.TLS) config.Security {
		return config.Security{Mechanism: mechanism, User: "u", Password: secret(t, password), TLS: tls}
	}
	trusting := &config.TLS{CAFile: k.ca.certFile}
	admin := newPipeline(t, plain)
	admin.addSCRAMUser(url["SASL"], login("scram-sha-256", rightSecret, nil))

	try(t, k.attempts(plain, url["TLS"], url["MUTUAL"])...)
	try(t,
		attempt{"PLAIN", url["SASL"], login("plain", rightSecret, nil), ""},
		attempt{"SCRAM-SHA-256", url["SASL"], login("scram-sha-256", rightSecret, nil), ""},
		attempt{"SCRAM-SHA-512 over TLS", url["BOTH"], login("scram-sha-512", rightSecret, trusting), ""},
		attempt{"wrong PLAIN", url["SASL"], login("plain", wrongSecret, nil), "password"},
		attempt{"wrong SCRAM-SHA-256", url["SASL"], login("scram-sha-256", wrongSecret, nil), "password"},
		attempt{"wrong SCRAM-SHA-512", url["BOTH"], login("scram-sha-512", wrongSecret, trusting), "password"},
		attempt{"wrong mechanism", url["BOTH"], login("plain", rightSecret, trusting), "offers SCRAM-SHA-512"},
		attempt{"no SASL at the client", url["SASL"], config.Security{}, "want SASL"},
		attempt{"no SASL over TLS", url["BOTH"], config.Security{TLS: trusting}, "want SASL"},
		attempt{"no SASL at the server", plain, login("plain", rightSecret, nil), "does not use SASL"},
	)
	t.Run("least permissions", func(t *testing.T) {
		p := newPipeline(t, plain)
		p.createInput()
		p.grantDocumentedACLs()
		p.cfg.Broker, p.cfg.Security.Mechanism = url["SASL"], "plain"
		p.playRoles()
	})
}

// addSCRAMUser returns once the user can log in at url.
func (p *pipeline) addSCRAMUser(url string, user config.Security) {
	const iterations = 4096
	salt := []byte("some salt")
	for _, credential := range []kafkago.UserScramCredentialsUpsertion{
		{Mechanism: kafkago.ScramMechanismSha512, SaltedPassword: must(pbkdf2.Key(sha512.New, rightSecret, salt, iterations, sha512.Size))},
		{Mechanism: kafkago.ScramMechanismSha256, SaltedPassword: must(pbkdf2.Key(sha256.New, rightSecret, salt, iterations, sha256.Size))},
	} {
		credential.Name, credential.Iterations, credential.Salt = user.User, iterations, salt
		response, err := p.kafkaClient().AlterUserScramCredentials(p.ctx, &kafkago.AlterUserScramCredentialsRequest{
			Upsertions: []kafkago.UserScramCredentialsUpsertion{credential},
		})
		p.ok(err)
		p.ok(response.Results[0].Error)
	}
	p.eventually("the user can log in", func() bool {
		b, err := connect.Open(p.ctx, &config.Config{Broker: url, Security: user}, connect.Options{})
		return err == nil && b.Close() == nil
	})
}

func (p *pipeline) grantDocumentedACLs() {
	var acls []kafkago.ACLEntry
	for _, row := range p.permissions("Kafka") {
		acl := kafkago.ACLEntry{ResourceName: row[1], ResourcePatternType: kafkago.PatternTypeLiteral, Host: "*", PermissionType: kafkago.ACLPermissionTypeAllow}
		resource, prefixed := strings.CutSuffix(row[0], " prefix")
		if p.ok(acl.ResourceType.UnmarshalText([]byte(resource))); prefixed {
			acl.ResourcePatternType = kafkago.PatternTypePrefixed
		}
		for operation := range strings.SplitSeq(row[2], ", ") {
			p.ok(acl.Operation.UnmarshalText([]byte(operation)))
			for role := range strings.SplitSeq(row[3], ", ") {
				acl.Principal = "User:" + role
				acls = append(acls, acl)
			}
		}
	}
	client := p.kafkaClient()
	response, err := client.CreateACLs(p.ctx, &kafkago.CreateACLsRequest{ACLs: acls})
	p.ok(err)
	p.ok(errors.Join(response.Errors...))
	// The broker applies changes in order, so it has the ACLs once a later topic shows.
	newPipeline(p.T, p.cfg.Broker).createInput()
}
