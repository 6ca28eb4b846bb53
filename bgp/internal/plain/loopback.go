package plain

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"reflect"
	"time"

	api "github.com/osrg/gobgp/v3/api"
	"github.com/osrg/gobgp/v3/pkg/server"

	"github.com/mppfd/mppfd/internal/routes/wire"
)

// acceptor hands GoBGP a connection as if it had accepted it.
type acceptor chan *net.TCPConn

// acceptorOf sets the channel that GoBGP's listeners would feed, which it does not export. With a listener of
// its own, any local user could call it, and one failed accept would end it for good. It must precede Serve.
func acceptorOf(s *server.BgpServer) (acceptor, error) {
	field, accept := reflect.ValueOf(s).Elem().FieldByName("acceptCh"), make(chan *net.TCPConn)
	if !field.IsValid() || field.Type() != reflect.TypeOf(accept) {
		return nil, errors.New("this build's GoBGP cannot be handed connections: want v3.37")
	}
	*(*chan *net.TCPConn)(field.Addr().UnsafePointer()) = accept
	return accept, nil
}

// connect returns our end of a new connection, which GoBGP sees as coming from an alias.
func (a acceptor) connect(ctx context.Context, from netip.Addr) (net.Conn, error) {
	lc, dialer := net.ListenConfig{KeepAlive: -1}, net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(from, 0)), KeepAlive: -1}
	lc.SetMultipathTCP(false)
	listener, err := lc.Listen(ctx, "tcp4", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	defer listener.Close()
	ours, err := dialer.DialContext(ctx, "tcp4", listener.Addr().String())
	if err != nil {
		return nil, err
	}
	theirs, err := listener.Accept()
	if err != nil {
		ours.Close()
		return nil, err
	}
	if theirs.RemoteAddr().String() == ours.LocalAddr().String() {
		select {
		case a <- theirs.(*net.TCPConn):
			return ours, nil
		case <-ctx.Done():
		}
	}
	return nil, errors.Join(errors.New("another connection came first"), ours.Close(), theirs.Close())
}

// localHoldTime is the longest. GoBGP takes it as its write time-out too, so it cannot be 0.
const localHoldTime = math.MaxUint16 * time.Second

// localSession is a session with GoBGP.
type localSession struct {
	net.Conn
	reader *bufio.Reader
}

// withSession makes GoBGP a peer, opens a session as that peer, and takes both down when use returns or ctx ends.
func (g *GoBGP) withSession(ctx context.Context, peer *api.Peer, open *wire.Open, use func(*localSession) error) error {
	alias := netip.MustParseAddr(peer.GetConf().GetNeighborAddress())
	if !g.aliases.occupy(ctx, alias) {
		return ctx.Err()
	}
	defer g.aliases.vacate(alias)
	if err := g.Server.AddPeer(ctx, &api.AddPeerRequest{Peer: peer}); err != nil {
		return err
	}
	defer func() {
		_ = g.Server.DeletePeer(context.Background(), &api.DeletePeerRequest{Address: alias.String()}) // fails only if it is gone
		for range window {
			g.loop.release() // GoBGP drops what the peer still had queued
		}
	}()
	// GoBGP closes a connection that comes before the peer has left Idle.
	var err error
	for pause := time.Millisecond; pause < 10*time.Second && ctx.Err() == nil; pause *= 2 {
		var conn net.Conn
		if conn, err = g.accept.connect(ctx, alias); err == nil {
			var opened bool
			if opened, err = g.converse(ctx, conn, alias, open, use); opened {
				return err
			}
		}
		time.Sleep(pause)
	}
	return fmt.Errorf("cannot open a session over loopback: %w", errors.Join(err, ctx.Err()))
}

func (g *GoBGP) converse(ctx context.Context, conn net.Conn, alias netip.Addr, open *wire.Open, use func(*localSession) error) (opened bool, _ error) {
	defer conn.Close()
	s := &localSession{conn, bufio.NewReaderSize(conn, wire.MaxExtended+1)}
	if err := g.handshake(s, alias, open); err != nil {
		return false, err
	}
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	return true, use(s)
}

// handshake returns once GoBGP has taken our OPEN and KEEPALIVE. Only Stop interrupts it, since GoBGP
// leaks a goroutine if a peer is deleted while one of them is queued.
func (g *GoBGP) handshake(s *localSession, alias netip.Addr, open *wire.Open) error {
	defer context.AfterFunc(g.ctx, func() { s.Close() })()
	_, err := s.Write(open.Message())
	for kind := wire.TypeOpen; err == nil && kind != wire.TypeKeepalive; {
		kind, _, err = s.next()
	}
	for err == nil && g.opening(alias) {
		time.Sleep(time.Millisecond)
		err = g.ctx.Err()
	}
	return err
}

func (g *GoBGP) opening(alias netip.Addr) (is bool) {
	// It fails only once GoBGP has stopped.
	_ = g.Server.ListPeer(g.ctx, &api.ListPeerRequest{Address: alias.String()}, func(p *api.Peer) {
		state := p.GetState().GetSessionState()
		is = state == api.PeerState_OPENSENT || state == api.PeerState_OPENCONFIRM
	})
	return is
}

// next answers each KEEPALIVE with one.
func (s *localSession) next() (wire.Type, []byte, error) {
	kind, body, err := wire.ReadMessage(s.reader, wire.MaxMessage)
	switch {
	case err != nil:
	case kind == wire.TypeKeepalive:
		_, err = s.Write(wire.AppendMessage(nil, wire.TypeKeepalive))
	case kind == wire.TypeNotification:
		err = wire.Notified(body)
	}
	return kind, body, err
}

// Family is a unicast family in the API's form.
func Family(f wire.Families) *api.Family {
	if f == wire.IPv4 {
		return &api.Family{Afi: api.Family_AFI_IP, Safi: api.Family_SAFI_UNICAST}
	}
	return &api.Family{Afi: api.Family_AFI_IP6, Safi: api.Family_SAFI_UNICAST}
}

// localPeer is GoBGP's side of a session that is opened with an OPEN.
func localPeer(alias netip.Addr, open *wire.Open) *api.Peer {
	hold := uint64(localHoldTime / time.Second)
	p := &api.Peer{
		// GoBGP would drop an UPDATE with our AS in silence, and keep the route that it replaced. The policy rejects it instead.
		Conf:      &api.PeerConf{NeighborAddress: alias.String(), PeerAsn: open.ASN, AllowOwnAsn: math.MaxUint8},
		Timers:    &api.Timers{Config: &api.TimersConfig{HoldTime: hold, KeepaliveInterval: hold / 3}},
		Transport: &api.Transport{PassiveMode: true},
	}
	for afi := range open.Families.AFIs() {
		p.AfiSafis = append(p.AfiSafis, &api.AfiSafi{
			Config:   &api.AfiSafiConfig{Family: Family(1 << afi), Enabled: true},
			AddPaths: &api.AddPaths{Config: &api.AddPathsConfig{Receive: open.SendsPaths != 0}},
		})
	}
	return p
}
