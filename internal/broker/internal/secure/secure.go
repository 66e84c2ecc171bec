// Package secure loads the TLS settings and secrets that a config points to.
package secure

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/driftmap/driftmap/internal/broker"
	"github.com/driftmap/driftmap/pkg/config"
)

// TLS returns nil for nil settings. The client certificate is read again at each handshake, so that a
// renewed one needs no restart.
func TLS(settings *config.TLS) (*tls.Config, error) {
	if settings == nil {
		return nil, nil
	}
	conf := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: settings.ServerName}
	if settings.CAFile != "" {
		pem, err := os.ReadFile(settings.CAFile)
		if err != nil {
			return nil, fmt.Errorf("read the TLS certificate authority: %w", err)
		}
		conf.RootCAs = x509.NewCertPool()
		if !conf.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("read the TLS certificate authority: %s holds no PEM certificate", settings.CAFile)
		}
	}
	if settings.CertFile == "" && settings.KeyFile == "" {
		return conf, nil
	}
	conf.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		pair, err := tls.LoadX509KeyPair(settings.CertFile, settings.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("read the TLS client certificate: %w", err)
		}
		return &pair, nil
	}
	if _, err := conf.GetClientCertificate(nil); err != nil {
		return nil, err
	}
	return conf, nil
}

// Secret returns "" for a secret that is not set.
func Secret(what string, secret config.Secret) (string, error) {
	if secret == (config.Secret{}) {
		return "", nil
	}
	value, err := secret.Read()
	if err != nil {
		return "", fmt.Errorf("read the broker %s: %w", what, err)
	}
	return value, nil
}

// Refusal explains a failed TLS handshake as broker.ErrDenied, and returns nil for any other error.
func Refusal(err error) error {
	var network *net.OpError
	switch {
	case errors.As(err, new(*tls.CertificateVerificationError)):
		return fmt.Errorf("%w: its certificate is not trusted; check the CA file and server name under security.tls: %w", broker.ErrDenied, err)
	case errors.As(err, new(tls.RecordHeaderError)):
		return fmt.Errorf("%w: it does not speak TLS on this port; check security.tls: %w", broker.ErrDenied, err)
	case errors.As(err, &network) && network.Op == "remote error":
		return fmt.Errorf("%w: it ended the TLS handshake; check the client certificate under security.tls: %w", broker.ErrDenied, err)
	}
	return nil
}
