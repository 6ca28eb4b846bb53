// Package web serves the daemon's state over HTTP, read-only: a page, JSON and metrics.
package web

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/mppfd/mppfd/internal/planning/whatif"
	"github.com/mppfd/mppfd/internal/steering/standby"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/explain"
	"github.com/mppfd/mppfd/internal/view/metrics"
	"github.com/mppfd/mppfd/internal/view/status"
)

// Daemon is what the server reads. No method waits for the planner or holds up the guard.
type Daemon interface {
	// Healthy returns an error if a part of the daemon is stuck.
	Healthy() error
	Status() *status.Status
	Network() *analysis.Network
	// Analysis is nil until the first plan.
	Analysis() *analysis.Analysis
	// Mirror returns what a standby needs, or nil if that has the known tag already.
	Mirror(version int, known string) (mirror *standby.Mirror, etag string)
	// Changes lists the recent changes of plan, newest first.
	Changes() []status.Change
	Explain(query netip.Prefix) *explain.Explanation
	// Running and Routes are what a preview of a reload plans from.
	Running(*analysis.Analysis) (*whatif.Running, error)
	Routes(destinations []netip.Prefix) []whatif.Route
}

// Serve answers on a listener until ctx ends.
func Serve(ctx context.Context, listener net.Listener, d Daemon) error {
	h := handler(d)
	if address, ok := listener.Addr().(*net.TCPAddr); ok && address.IP.IsLoopback() {
		h = localNamesOnly(h)
	}
	server := &http.Server{
		Handler:           h,
		ReadHeaderTimeout: 5 * time.Second, ReadTimeout: 10 * time.Second, WriteTimeout: time.Minute, IdleTimeout: time.Minute,
	}
	defer context.AfterFunc(ctx, func() { server.Close() })()
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("http: %w", err)
	}
	return nil
}

func handler(d Daemon) http.Handler {
	readers := http.NewServeMux()
	readers.Handle("GET /{$}", pageHandler())
	readers.Handle("GET /metrics", metrics.Handler(d))
	api{d}.register(readers)

	// These two decide on restarts and takeovers, so they never queue behind readers.
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		if available(w, d.Healthy()) {
			fmt.Fprintln(w, "ok")
		}
	})
	mux.HandleFunc("GET /api/v1/mirror", func(w http.ResponseWriter, r *http.Request) {
		if !available(w, d.Healthy()) {
			return
		}
		version, _ := strconv.Atoi(r.URL.Query().Get("version")) // a standby that names none gets the first
		mirror, etag := d.Mirror(version, r.Header.Get("If-None-Match"))
		if w.Header().Set("ETag", etag); mirror == nil {
			w.WriteHeader(http.StatusNotModified)
		} else {
			reply(w, mirror)
		}
	})
	mux.Handle("GET /", fewAtOnce(readers))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'")
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "no-referrer")
		header.Set("Cache-Control", "no-store")
		mux.ServeHTTP(w, r)
	})
}

// fewAtOnce bounds the memory and the processor time that readers can take from the guard.
func fewAtOnce(next http.Handler) http.Handler {
	const most, patience = 8, 10 * time.Second
	slots := make(chan struct{}, most)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case slots <- struct{}{}:
			defer func() { <-slots }()
			next.ServeHTTP(w, r)
		case <-time.After(patience):
			available(w, errors.New("too many requests at once"))
		case <-r.Context().Done():
		}
	})
}

// localNamesOnly defeats DNS rebinding, by which any web site could point its own name at loopback
// and read the answers through the operator's browser.
func localNamesOnly(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		host := strings.ToLower(strings.TrimSuffix((&url.URL{Host: r.Host}).Hostname(), "."))
		if _, err := netip.ParseAddr(host); err != nil && host != "" && host != "localhost" {
			http.Error(w, "mppfd listens on loopback: want localhost or an IP address in the Host header", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func available(w http.ResponseWriter, err error) bool {
	if err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
	}
	return err == nil
}
