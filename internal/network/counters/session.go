package counters

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gosnmp/gosnmp"

	"github.com/mppfd/mppfd/config"
)

const (
	attempts = 3
	// usualBatch is how many values are asked for at once. The answer then fits an Ethernet frame.
	usualBatch = 35
	// maxRows bounds a walk.
	maxRows = 200_000
)

var (
	errNoAnswer = errors.New("the agent does not answer")
	errRefused  = errors.New("the agent refuses the login")
	errFaulty   = errors.New("the agent is at fault")
	errTooBig   = errors.New("the agent finds even one value too big to send")
)

// session asks one agent. It connects when it must.
type session struct {
	addr  netip.AddrPort
	login *config.SNMP
	// timeout is that of one attempt.
	timeout time.Duration

	client *gosnmp.GoSNMP
	// heard is set once any datagram has come to this client, and proven once an answer has.
	heard, proven bool
	// halvings counts how often the batch was too big.
	halvings int
	timeouts uint64
}

func (s *session) connect() error {
	c := &gosnmp.GoSNMP{
		Target: s.addr.Addr().String(), Port: s.addr.Port(), Retries: attempts - 1,
		Version: gosnmp.Version2c, Community: string(s.login.Community),
		OnRecv: func(*gosnmp.GoSNMP) { s.heard = true },
	}
	if s.login.User != "" {
		c.Version, c.SecurityModel = gosnmp.Version3, gosnmp.UserSecurityModel
		c.MsgFlags, c.SecurityParameters = userSecurity(s.login)
	}
	if err := c.Connect(); err != nil {
		return s.explain(err)
	}
	s.client = c
	return nil
}

func userSecurity(login *config.SNMP) (gosnmp.SnmpV3MsgFlags, *gosnmp.UsmSecurityParameters) {
	level := gosnmp.NoAuthNoPriv
	user := &gosnmp.UsmSecurityParameters{UserName: login.User, AuthenticationProtocol: gosnmp.NoAuth, PrivacyProtocol: gosnmp.NoPriv}
	if login.AuthProtocol != "" {
		level, user.AuthenticationPassphrase = gosnmp.AuthNoPriv, string(login.AuthPassword)
		user.AuthenticationProtocol = map[string]gosnmp.SnmpV3AuthProtocol{
			"md5": gosnmp.MD5, "sha": gosnmp.SHA, "sha224": gosnmp.SHA224, "sha256": gosnmp.SHA256, "sha384": gosnmp.SHA384, "sha512": gosnmp.SHA512,
		}[login.AuthProtocol]
	}
	if login.PrivacyProtocol != "" {
		level, user.PrivacyPassphrase = gosnmp.AuthPriv, string(login.PrivacyPassword)
		user.PrivacyProtocol = map[string]gosnmp.SnmpV3PrivProtocol{
			"des": gosnmp.DES, "aes": gosnmp.AES, "aes192": gosnmp.AES192, "aes256": gosnmp.AES256, "aes192c": gosnmp.AES192C, "aes256c": gosnmp.AES256C,
		}[login.PrivacyProtocol]
	}
	return level, user
}

func (s *session) close() {
	if s.client != nil {
		s.client.Close()
	}
	s.client, s.heard, s.proven = nil, false, false
}

type request func(*gosnmp.GoSNMP) (*gosnmp.SnmpPacket, error)

// ask sends a request. After any failure the next one starts afresh, and so learns a new engine id (RFC 3414 section 4).
func (s *session) ask(ctx context.Context, send request) ([]gosnmp.SnmpPDU, error) {
	if s.client == nil {
		if err := s.connect(); err != nil {
			return nil, err
		}
	}
	conn := s.client.Conn
	s.client.Timeout = s.timeout
	stop := context.AfterFunc(ctx, func() { conn.Close() }) // gosnmp would wait for its time-out
	answer, err := send(s.client)
	if stop(); ctx.Err() != nil {
		s.close()
		return nil, ctx.Err()
	}
	if err == nil && answer.PDUType == gosnmp.Report {
		err = gosnmp.ErrNotInTimeWindow
	}
	if err != nil {
		proven := s.proven
		err = s.explain(err)
		if s.close(); proven && errors.Is(err, errRefused) {
			return s.ask(ctx, send)
		}
		return nil, err
	}
	switch s.proven = true; answer.Error {
	case gosnmp.NoError:
		return answer.Variables, nil
	case gosnmp.TooBig:
		return nil, errTooBig
	case gosnmp.AuthorizationError, gosnmp.NoAccess:
		return nil, fmt.Errorf("%w: it has no right to read, or not at this security level", errRefused)
	}
	return nil, fmt.Errorf("%w: it answers %s", errFaulty, answer.Error)
}

// explain never passes on gosnmp's own words, which may quote a packet and with it the community.
func (s *session) explain(err error) error {
	var call *os.SyscallError
	var network net.Error
	v3 := s.login.User != ""
	switch {
	case errors.As(err, &call):
		return fmt.Errorf("%w: %w", errNoAnswer, call.Err)
	case errors.Is(err, gosnmp.ErrMaxRetriesExceeded), errors.As(err, &network):
		s.timeouts++
		switch {
		case !v3:
			return fmt.Errorf("%w: check that it runs, its access list, and the community", errNoAnswer)
		case s.heard && !s.proven: // an agent may drop what it cannot decrypt
			return fmt.Errorf("%w, though it gives its engine id: check privacy_protocol and the privacy password", errNoAnswer)
		}
		return fmt.Errorf("%w: check that it runs, and its access list", errNoAnswer)
	case !v3:
		return errors.New("the agent's answer is malformed")
	case errors.Is(err, gosnmp.ErrUnknownUsername):
		return fmt.Errorf("%w: it knows no user %q", errRefused, s.login.User)
	}
	// An agent cannot sign its reason for refusing a login, so gosnmp discards that.
	return fmt.Errorf("%w of user %q: check the name, the protocols and the passwords", errRefused, s.login.User)
}

func (s *session) batch() int { return max(1, usualBatch>>s.halvings) }

// shrinks reports whether an error is overcome by asking for less.
func (s *session) shrinks(err error) bool {
	if !errors.Is(err, errTooBig) || s.batch() == 1 {
		return false
	}
	s.halvings++
	return true
}

// get reads groups of objects. A group goes in one request if it fits, so that its values belong together.
func (s *session) get(ctx context.Context, groups ...[]string) (values, error) {
	got := values{}
	for len(groups) > 0 {
		var oids []string
		rest := groups
		for ; len(rest) > 0 && len(oids)+len(rest[0]) <= s.batch(); rest = rest[1:] {
			oids = append(oids, rest[0]...)
		}
		if len(oids) == 0 {
			groups = append(slices.Collect(slices.Chunk(groups[0], s.batch())), groups[1:]...)
			continue
		}
		answer, err := s.ask(ctx, func(c *gosnmp.GoSNMP) (*gosnmp.SnmpPacket, error) { return c.Get(oids) })
		if s.shrinks(err) {
			continue
		}
		if err != nil {
			return nil, err
		}
		now := time.Now()
		for _, pdu := range answer {
			got[pdu.Name] = value{pdu, now}
		}
		groups = rest
	}
	return got, nil
}

// walk visits a column's values, each with the numbers that follow the column's own.
func (s *session) walk(ctx context.Context, column string, visit func(index []uint32, v value)) error {
	seen := map[string]bool{} // some agents' rows are out of order, which is harmless unless they loop
	for from := column; ; {
		answer, err := s.ask(ctx, func(c *gosnmp.GoSNMP) (*gosnmp.SnmpPacket, error) {
			return c.GetBulk([]string{from}, 0, uint32(s.batch()))
		})
		if s.shrinks(err) {
			continue
		}
		if err != nil || len(answer) == 0 {
			return err
		}
		for _, pdu := range answer {
			suffix, inside := strings.CutPrefix(pdu.Name, column+".")
			if !inside || pdu.Type == gosnmp.EndOfMibView {
				return nil
			}
			if seen[suffix] || len(seen) == maxRows {
				return fmt.Errorf("%w: its table %s does not end", errFaulty, column)
			}
			seen[suffix], from = true, pdu.Name
			visit(numbers(suffix), value{pdu: pdu})
		}
	}
}

// walkOptional takes what it can get of a column that many ports can do without.
func (s *session) walkOptional(ctx context.Context, column string, visit func(index []uint32, v value)) error {
	if err := s.walk(ctx, column, visit); !errors.Is(err, errFaulty) {
		return err
	}
	return nil
}

func numbers(oid string) (all []uint32) {
	for part := range strings.SplitSeq(strings.TrimPrefix(oid, "."), ".") {
		n, _ := strconv.ParseUint(part, 10, 32) // gosnmp wrote it
		all = append(all, uint32(n))
	}
	return all
}
