package demo

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mppfd/mppfd/config"
	"github.com/mppfd/mppfd/internal/planning/problem"
	"github.com/mppfd/mppfd/internal/routes/rib"
	"github.com/mppfd/mppfd/internal/routes/routefile"
	"github.com/mppfd/mppfd/optimizer"
)

//go:embed network
var network embed.FS

// simulation is the built-in network: its files, and a speaker for each router and session.
type simulation struct {
	dir     string
	cfg     *config.Config
	problem *optimizer.Problem
	routers map[string]speaker
	// edges holds the neighbors' speakers. Each edge of the demo has one session.
	edges map[string]speaker
}

func (s *simulation) configPath() string { return filepath.Join(s.dir, "mppfd.yaml") }

// freeAddress returns the preferred port of loopback if it is free, and else any that is.
func freeAddress(preferred int) (netip.AddrPort, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(preferred))
	if err != nil {
		if listener, err = net.Listen("tcp", "127.0.0.1:0"); err != nil {
			return netip.AddrPort{}, err
		}
	}
	defer listener.Close()
	return netip.ParseAddrPort(listener.Addr().String())
}

func (s *simulation) writeFiles(options Options) error {
	values := map[string]string{"API": options.API, "HTTP": options.HTTP, "ALGORITHM": string(cmp.Or(options.Algorithm, optimizer.Selective))}
	// The port of BGP is below those that the kernel picks for outgoing connections.
	for name, port := range map[string]int{"API": 50051, "HTTP": 8179, "PORT": 10000 + os.Getpid()%20000} {
		addr, err := freeAddress(port)
		switch {
		case err != nil:
			return err
		case name == "PORT":
			values[name] = strconv.Itoa(int(addr.Port()))
		case values[name] == "":
			values[name] = addr.String()
		case strings.ContainsAny(values[name], "\"\\\n"):
			return fmt.Errorf("--%s %q: want an address and port", strings.ToLower(name), values[name])
		}
	}
	return fs.WalkDir(network, "network", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := network.ReadFile(path)
		if err != nil {
			return err
		}
		text := os.Expand(string(data), func(name string) string { return values[name] })
		return os.WriteFile(filepath.Join(s.dir, entry.Name()), []byte(text), 0o600)
	})
}

// build starts the speakers, and has the neighbors' announce what the routes file lists.
func (s *simulation) build(ctx context.Context, options Options) (err error) {
	if s.dir, err = os.MkdirTemp("", "mppfd-demo-"); err != nil {
		return err
	}
	if err := s.writeFiles(options); err != nil {
		return err
	}
	if s.cfg, err = config.Load(s.configPath()); err != nil {
		return err
	}
	files, err := problem.ReadFiles(s.cfg, routefile.Options{})
	if err != nil {
		return err
	}
	s.problem, s.routers, s.edges = files.Problem(s.cfg), map[string]speaker{}, map[string]speaker{}
	if err := s.startSpeakers(ctx); err != nil {
		return fmt.Errorf("the demo needs all of 127.0.0.0/8 on loopback, as Linux has: %w", err)
	}
	announced := map[string]int{}
	files.Table.Walk(func(prefix netip.Prefix, routes []rib.Route) {
		for _, route := range routes {
			announced[route.Source.Edge]++
			err = errors.Join(err, s.edges[route.Source.Edge].announce(ctx, prefix))
		}
	})
	if err != nil {
		return err
	}
	// The network is up before mppfd joins it.
	return poll(ctx, func() error {
		for _, session := range s.cfg.Sessions() {
			if routes, err := s.routers[s.routerOf(session.Edge).Name].heard(ctx, session.Address); err != nil || len(routes) < announced[session.Edge] {
				return fmt.Errorf("edge %s has %d routes: %w", session.Edge, len(routes), err)
			}
		}
		return nil
	})
}

func (s *simulation) startSpeakers(ctx context.Context) (err error) {
	for _, r := range s.cfg.Routers {
		if !r.Address.IsValid() {
			continue
		}
		if s.routers[r.Name], err = startSpeaker(ctx, s.cfg, r.Address, s.cfg.ASN); err != nil {
			return err
		}
		if err := s.routers[r.Name].await(ctx, s.cfg, s.cfg.BGP.Listen.Addr(), true); err != nil {
			return err
		}
	}
	for n, session := range s.cfg.Sessions() {
		if s.edges[session.Edge], err = startSpeaker(ctx, s.cfg, session.Address, n.ASN); err != nil {
			return err
		}
		r := s.routerOf(session.Edge)
		if err := errors.Join(s.edges[session.Edge].await(ctx, s.cfg, r.Address, false), s.routers[r.Name].dial(ctx, s.cfg, r.Address, n, session)); err != nil {
			return err
		}
	}
	return nil
}

func (s *simulation) routerOf(edge string) *config.Router {
	return &s.cfg.Routers[s.problem.Edges[slices.IndexFunc(s.problem.Edges, func(e optimizer.Edge) bool { return e.Name == edge })].Router]
}

// poll waits until check returns nil.
func poll(ctx context.Context, check func() error) error {
	const patience = time.Minute
	for deadline := time.Now().Add(patience); ; time.Sleep(20 * time.Millisecond) {
		switch err := check(); {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return ctx.Err()
		case time.Now().After(deadline):
			return fmt.Errorf("the network did not settle within %s: %w", patience, err)
		}
	}
}

func (s *simulation) clear() {
	for _, speakers := range []map[string]speaker{s.routers, s.edges} {
		for _, speaker := range speakers {
			speaker.Stop()
		}
	}
	os.RemoveAll(s.dir)
}
