package session

import (
	"bytes"
	"cmp"
	"context"
	"time"

	"github.com/mppfd/mppfd/internal/routes/wire"
)

// open takes a connection through OpenSent and OpenConfirm (RFC 4271 section 8.2.2).
func (p *Peer) open(s *Session) error {
	p.mu.Lock()
	idle := time.Until(p.idleUntil)
	p.mu.Unlock()
	select {
	case <-time.After(idle):
	case <-s.Done():
		return s.Err()
	}
	deadline := time.AfterFunc(openPatience, func() { s.Close(context.DeadlineExceeded) })
	defer deadline.Stop()
	body, err := s.exchange(p.Ours.Message(), wire.TypeOpen)
	if err != nil {
		return err
	}
	if s.Theirs, s.Offered, err = wire.ParseOpen(bytes.Clone(body)); err != nil {
		return err
	}
	if err := p.check(&s.Theirs); err != nil {
		return err
	}
	if !p.confirm(s) {
		return errCollision
	}
	if _, err := s.exchange(keepalive(), wire.TypeKeepalive); err != nil {
		return err
	}
	s.Families, s.HoldTime = p.Ours.Families&s.Theirs.Families, min(p.Ours.HoldTime, s.Theirs.HoldTime)
	s.In, s.Out = wire.EncodingOf(&s.Theirs, &p.Ours), wire.EncodingOf(&p.Ours, &s.Theirs)
	return p.establish(s)
}

func (s *Session) exchange(message []byte, want wire.Type) ([]byte, error) {
	if err := s.Write(message); err != nil {
		return nil, err
	}
	kind, body, err := s.read()
	if err == nil && kind != want {
		err = wire.Notify(wire.UnexpectedMessage, "it sent a message of type %d while the session opened: want type %d", kind, want)
	}
	return body, err
}

func (p *Peer) check(theirs *wire.Open) error {
	const leastHoldTime = 3 * time.Second
	switch {
	case theirs.ASN != p.ASN:
		return wire.Notify(wire.BadPeerAS, "its AS is %d: want %d", theirs.ASN, p.ASN)
	case theirs.ID == 0 || theirs.ID == p.Ours.ID && p.ASN == p.Ours.ASN: // RFC 6286
		return wire.Notify(wire.BadIdentifier, "its BGP identifier is 0.0.0.0, or is bgp.router_id")
	case theirs.HoldTime < leastHoldTime: // with 0, a steered route would outlive a hung mppfd for good
		return wire.Notify(wire.UnacceptableHoldTime, "it asks for a hold time of %d: give it one of 3 s or more", theirs.HoldTime/time.Second)
	case theirs.Families&p.Ours.Families == 0:
		wanted := p.Ours.Capabilities()[0]
		return wire.Notify(wire.UnsupportedCapability, "it offers no unicast family that this session can carry").
			With(append([]byte{wanted.Code, byte(len(wanted.Value))}, wanted.Value...)...)
	}
	return nil
}

// confirm keeps, of two connections, the one made by the end with the higher identifier (RFC 4271 section 6.8, RFC 6286).
func (p *Peer) confirm(s *Session) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.wanted() || s.Err() != nil {
		return false
	}
	if other := p.confirmed; other != nil && other.Err() == nil {
		if ours := cmp.Or(cmp.Compare(p.Ours.ID, s.Theirs.ID), cmp.Compare(p.Ours.ASN, p.ASN)) > 0; ours != (s == p.outgoing) {
			return false
		}
		other.Close(errCollision)
	}
	p.confirmed = s
	return true
}

func (p *Peer) establish(s *Session) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.wanted() || s.Err() != nil {
		return errCollision
	}
	for _, other := range []*Session{p.incoming, p.outgoing} {
		if other != nil && other != s {
			other.Close(errCollision)
		}
	}
	p.status.Session, p.status.Up = s, time.Now()
	return nil
}
