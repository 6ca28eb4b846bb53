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
	"strings"
	"time"

	"github.com/mppfd/mppfd/internal/network/backbone"
	"github.com/mppfd/mppfd/internal/planning/billing"
	"github.com/mppfd/mppfd/internal/planning/whatif"
	"github.com/mppfd/mppfd/internal/routes/learnt"
	"github.com/mppfd/mppfd/internal/steering/reload"
	"github.com/mppfd/mppfd/internal/steering/standby"
	"github.com/mppfd/mppfd/internal/task"
	"github.com/mppfd/mppfd/internal/traffic"
	"github.com/mppfd/mppfd/internal/view/analysis"
	"github.com/mppfd/mppfd/internal/view/explain"
	"github.com/mppfd/mppfd/internal/view/history"
	"github.com/mppfd/mppfd/internal/view/metrics"
	"github.com/mppfd/mppfd/internal/view/status"
	"github.com/mppfd/mppfd/internal/view/utilization"
)

// Daemon is what the server reads. No method waits for the planner or holds up the guard.
type Daemon interface {
	// Healthy returns an error if a part of the daemon is stuck.
	Healthy() error
	Status() *status.Status
	Network() *analysis.Network
	// Picture is nil until the first plan.
	Picture() *analysis.Picture
	// Events lists what has happened, newest first.
	Events() []status.Event
	Graph(of []utilization.Usage) history.Graph
	// Mirror returns what a standby needs, or nil if that has the known tag already.
	Mirror(version int, known string) (mirror *standby.Mirror, etag string)
	// Changes lists the recent changes of plan, newest first.
	Changes() []status.Change
	Explain(query netip.Prefix) *explain.Explanation
	// Running and Routes are what a preview of a reload plans from.
	Running(*analysis.Picture) (*whatif.Running, error)
	Routes(destinations []netip.Prefix) []whatif.Route
	// Facts is what has been learnt of the backbone, and Traffic what plans are made for, before any correction.
	Facts() backbone.Facts
	Traffic() []traffic.Flow
	// Unconfigured lists the routers' sessions that the configuration lacks.
	Unconfigured() []learnt.Stranger
	// Samples gives those of the contracts from a slot on.
	Samples(first billing.Slot) *billing.Mirror
	// Settings is what a preview compares the new configuration with.
	Settings() *reload.Running
}

// Serve answers on a listener until ctx ends.
func Serve(ctx context.Context, listener net.Listener, d Daemon) error {
	h := handler(d)
	if address, ok := listener.Addr().(*net.TCPAddr); ok && address.IP.IsLoopback() {
		h = localNamesOnly(h)
	}
	server := &http.Server{
		Handler: h, MaxHeaderBytes: 256 << 10,
		ReadHeaderTimeout: 5 * time.Second, ReadTimeout: 10 * time.Second, WriteTimeout: maxAnswerTime, IdleTimeout: time.Minute,
	}
	defer context.AfterFunc(ctx, func() { server.Close() })()
	if err := server.Serve(task.Bounded(listener, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
		return fmt.Errorf("http: %w", err)
	}
	return nil
}

func handler(d Daemon) http.Handler {
	readers := http.NewServeMux()
	readers.Handle("GET /{$}", pageHandler())
	api{d}.register(readers)

	// These decide on restarts, takeovers and alarms, so they never queue behind readers.
	mux, inTurn := http.NewServeMux(), buffered()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		if available(w, d.Healthy()) {
			fmt.Fprintln(w, "ok")
		}
	})
	mux.Handle("GET /metrics", inTurn(metrics.Handler(d)))
	mux.Handle("GET /api/v1/status", inTurn(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { reply(w, d.Status()) })))
	mux.Handle("GET /api/v1/mirror", &mirrors{daemon: d, shared: map[int]*encodedMirror{}})
	mux.Handle("GET /", fewAtOnce(readers))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'")
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "no-referrer")
		header.Set("Cache-Control", "no-store")
		mux.ServeHTTP(paced{w, time.Now()}, r)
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
