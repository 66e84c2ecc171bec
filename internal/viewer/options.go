package viewer

import (
	"cmp"
	"fmt"
	"log/slog"
	"net"
)

// DefaultAddress is where a viewer listens unless told otherwise.
const DefaultAddress = "127.0.0.1:8080"

// Options are a viewer's settings. The zero value serves loopback users with no token.
type Options struct {
	Address string
	// AnyPort lets a port that cannot be had give way to a free one.
	AnyPort bool
	// Token, if not empty, is required of every request but the health checks.
	Token string
	// Hosts are the names under which the viewer answers, besides localhost and IP addresses.
	Hosts []string
	// Origins are the other sites whose pages may call the API; "*" is all of them.
	Origins []string
	Streets Streets
	Logger  *slog.Logger
}

func (o Options) address() string { return cmp.Or(o.Address, DefaultAddress) }

// Check finds the mistakes that Listen would, without opening a port.
func (o Options) Check() error {
	_, gateErr := newGate(o)
	_, policyErr := contentPolicy(o.Streets)
	return cmp.Or(gateErr, policyErr)
}

func (o Options) listen() (net.Listener, error) {
	listener, err := net.Listen("tcp", o.address())
	if err != nil && o.AnyPort {
		host, _, _ := net.SplitHostPort(o.address()) // newGate has checked it
		o.Logger.Info("taking a free port", "cause", err)
		listener, err = net.Listen("tcp", net.JoinHostPort(host, "0"))
	}
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with --http", err)
	}
	if o.Token == "" && !listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
		o.Logger.Warn("whoever can reach this address can read every surface; to require a token, set DRIFTMAP_TOKEN or --token-file",
			"address", listener.Addr().String())
	}
	return listener, nil
}
