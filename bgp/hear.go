package bgp

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"github.com/mppfd/mppfd/bgp/internal/plain"
	"github.com/mppfd/mppfd/internal/network/linkstate"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/session"
	"github.com/mppfd/mppfd/internal/routes/wire"
	"github.com/mppfd/mppfd/internal/task"
)

// adjacency is a session while it is up.
type adjacency struct {
	*session.Session
	peer   *peer
	serial uint32
	source *rib.Source
	log    logrus.FieldLogger
	queue  sendQueue

	// The rest belongs to the reader. relay is nil unless GoBGP is given the routes.
	relay  *plain.Relay
	update wire.Update
	// feeds is nil unless the router is to send BGP-LS.
	feeds *linkstate.Feeds
	// awaited holds the families whose End-of-RIB is still to come.
	awaited    wire.Families
	complained time.Time
}

// Refused is part of session.Handler.
func (p *peer) Refused(reason string) { p.report(SessionState{Fault: reason}) }

func (p *peer) report(state SessionState) {
	if p.refused = state.Fault != ""; !p.speaker.stopping.Load() {
		p.speaker.listener.SessionChanged(p.Address, state)
	}
}

// Serve is part of session.Handler.
func (p *peer) Serve(established *session.Session) {
	s := p.speaker
	a := &adjacency{
		Session: established, peer: p, serial: s.serials.Add(1), source: p.sourceOf(established), awaited: established.Families,
		log: s.log.WithField("address", p.Address.String()), queue: newSendQueue(),
	}
	if p.kept {
		a.relay = s.gobgp.Relay(a.Context(), plain.Session{Address: p.Address, ASN: p.ASN, ID: a.Theirs.ID, Families: a.Families},
			func(err error) {
				a.Close(wire.Notify(wire.OutOfResources, "GoBGP cannot be given its routes: %v", err))
			})
	}
	var sending sync.WaitGroup
	defer sending.Wait()
	s.out.join(a)
	sending.Go(func() { a.Close(a.send()) })
	sending.Go(a.resendOnRequest)
	a.openFeed()
	s.listener.Open(a.source)
	s.monitors.SessionChanged(p.Address, true)
	defer s.monitors.SessionChanged(p.Address, false)
	sets := a.Out.PathIDs
	p.report(SessionState{IPv4: a.Families&wire.IPv4 != 0, IPv6: a.Families&wire.IPv6 != 0, Sets4: sets&wire.IPv4 != 0, Sets6: sets&wire.IPv6 != 0})

	a.Close(a.read())
	if a.feeds != nil {
		a.feeds.Close(p.router)
	}
	if a.source.Close(); !s.stopping.Load() {
		s.listener.Close(a.source)
		p.report(SessionState{})
		a.log.WithField("reason", a.Err().Error()).Info("a session ended")
	}
	s.out.leave(a)
}

func (a *adjacency) openFeed() {
	if !a.peer.Ours.LinkState || a.peer.speaker.feeds == nil {
		return
	}
	if a.feeds = a.peer.speaker.feeds; a.Theirs.LinkState {
		a.feeds.Open(a.peer.router)
	} else {
		a.feeds.OpenWithout(a.peer.router)
	}
}

func (p *peer) sourceOf(s *session.Session) *rib.Source {
	if p.router == "" {
		return &rib.Source{Kind: rib.FromNeighbor, Peer: p.Address, ID: s.Theirs.ID}
	}
	bestOnly := s.Families &^ s.In.PathIDs
	return &rib.Source{Kind: rib.FromRouter, Router: p.router, ID: s.Theirs.ID, BestOnly4: bestOnly&wire.IPv4 != 0, BestOnly6: bestOnly&wire.IPv6 != 0}
}

func (a *adjacency) read() (err error) {
	defer task.Recover(&err, "the reader of a session")
	for err == nil {
		var kind wire.Type
		var body []byte
		switch kind, body, err = a.Next(); kind {
		case wire.TypeUpdate:
			err = a.hear(body)
		case wire.TypeRefresh:
			a.peer.speaker.out.refresh(a, wire.RefreshedFamily(body))
		}
	}
	return err
}

// hear takes an UPDATE. Routes of a family that the session does not carry are ignored.
func (a *adjacency) hear(body []byte) error {
	u, listener := &a.update, a.peer.speaker.listener
	if err := u.Parse(body, a.In); err != nil {
		return err
	}
	if u.OtherFamily && a.feeds != nil {
		a.feeds.Update(a.peer.router, body)
	}
	if a.awaited&u.EndOfRIB != 0 {
		if a.awaited &^= u.EndOfRIB; a.awaited == 0 {
			listener.Complete(a.source)
		}
	}
	for _, list := range u.Withdrawn {
		if !list.Empty() && list.Family&a.Families != 0 {
			a.withdraw(list)
		}
	}
	for _, list := range u.Announced {
		if !list.Empty() && list.Family&a.Families != 0 {
			if err := a.announce(list); err != nil {
				return err
			}
		}
	}
	return nil
}

func (a *adjacency) withdraw(list wire.NLRI) {
	for path := range list.All() {
		a.peer.speaker.listener.Remove(path.Prefix, a.source, path.ID)
		if a.relay != nil {
			a.relay.Put(path, nil)
		}
	}
}

// announce takes a neighbor's malformed route as withdrawn (RFC 7606), since no one else has it. A router goes on using its own.
func (a *adjacency) announce(list wire.NLRI) error {
	attrs, err := rib.AttrsOf(&a.update)
	if err != nil {
		a.complain(list, err)
	}
	if err != nil && a.peer.router == "" || a.isOurs(attrs) {
		a.withdraw(list)
		return nil
	}
	attrs.NextHop = list.NextHop
	route, is4 := rib.NewRoute(a.source, 0, attrs), list.Family == wire.IPv4
	var whole *plain.Route
	if a.relay != nil && err == nil {
		whole = &plain.Route{Serial: a.serial, NextHop: list.NextHop, Attrs: bytes.Clone(a.update.Plain)}
	}
	for path := range list.All() {
		route.PathID = path.ID
		a.peer.speaker.listener.Add(path.Prefix, route)
		if most := a.peer.maxPrefixes; most > 0 && a.source.Routes(is4) > int64(most) {
			return a.overLimit(list.Family)
		}
		if a.relay != nil {
			a.relay.Put(path, whole)
		}
	}
	return nil
}

// isOurs finds a route that a reflector has sent back, or a standby's.
func (a *adjacency) isOurs(attrs rib.Attrs) bool {
	if a.peer.router == "" {
		return false // the tag is a forgery there, and is stripped
	}
	return attrs.Tagged(a.peer.speaker.tags.Steered()) ||
		attrs.Flags&rib.Reflected != 0 && binary.BigEndian.Uint32(wire.Find(a.update.Plain, wire.OriginatorID)) == a.peer.Ours.ID
}

func (a *adjacency) overLimit(family wire.Families) error {
	a.Peer().Suspend(true)
	reason := fmt.Sprintf("it has sent more than max_prefixes (%d), and stays closed until the next reload", a.peer.maxPrefixes)
	a.log.WithField("reason", reason).Error("closing a session")
	var data []byte // RFC 4486 section 4
	for afi := range family.AFIs() {
		data = binary.BigEndian.AppendUint32([]byte{0, afi, wire.SAFIUnicast}, a.peer.maxPrefixes)
	}
	return wire.Notify(wire.TooManyPrefixes, "%s", reason).With(data...)
}

func (a *adjacency) complain(list wire.NLRI, err error) {
	if a.source.Malformed.Add(1); time.Since(a.complained) < time.Minute {
		return
	}
	a.complained = time.Now()
	for first := range list.All() {
		a.log.WithError(err).WithField("prefix", first.Prefix.String()).Warn("cannot read a route")
		break
	}
}
