package brokertest

import (
	"net"
	"sync"
	"testing"
)

// proxy forwards TCP connections to one address.
type proxy struct {
	listener net.Listener
	// gate, while locked, holds back all traffic.
	gate sync.RWMutex
	open sync.Map // of net.Conn
}

func startProxy(t testing.TB, target string) *proxy {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	p := &proxy{listener: listener}
	t.Cleanup(func() {
		_ = listener.Close()
		p.cut()
	})
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			server, err := net.Dial("tcp", target)
			if err != nil {
				_ = client.Close()
				continue
			}
			go p.pipe(client, server)
			go p.pipe(server, client)
		}
	}()
	return p
}

func (p *proxy) pipe(from, to net.Conn) {
	p.open.Store(from, true)
	defer p.open.Delete(from)
	buffer := make([]byte, 64<<10)
	for err := error(nil); err == nil; {
		var n int
		if n, err = from.Read(buffer); err == nil {
			p.waitAtGate()
			_, err = to.Write(buffer[:n])
		}
	}
	_ = from.Close()
	_ = to.Close()
}

func (p *proxy) waitAtGate() {
	p.gate.RLock()
	defer p.gate.RUnlock()
}

func (p *proxy) cut() {
	for conn := range p.open.Range {
		_ = conn.(net.Conn).Close()
	}
}
