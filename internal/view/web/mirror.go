package web

import (
	"encoding/json"
	"net/http"
	"strconv"
	"sync"

	"github.com/mppfd/mppfd/internal/steering/standby"
)

// mirrors serves a standby. All who are reading one mirror share its bytes, and none is refused: that would start a takeover.
type mirrors struct {
	daemon Daemon

	mu sync.Mutex
	// shared holds, by version, the latest that anyone is still reading.
	shared map[int]*encodedMirror
}

type encodedMirror struct {
	etag    string
	body    []byte
	readers int
}

func (m *mirrors) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !available(w, m.daemon.Healthy()) {
		return
	}
	version, _ := strconv.Atoi(r.URL.Query().Get("version")) // a standby that names none gets the first
	version, known := min(max(version, 1), standby.Version), r.Header.Get("If-None-Match")
	e, err := m.acquire(version, known)
	if !available(w, err) {
		return
	}
	defer m.release(version, e)
	if w.Header().Set("ETag", e.etag); e.etag == known {
		w.WriteHeader(http.StatusNotModified)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(e.body) // it fails only if the client has gone
}

// acquire leaves the body out if the tag is the known one.
func (m *mirrors) acquire(version int, known string) (e *encodedMirror, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	held := known
	if e = m.shared[version]; e != nil {
		held = e.etag
	}
	switch mirror, etag := m.daemon.Mirror(version, held); {
	case etag == known:
		e = &encodedMirror{etag: etag}
	case mirror != nil:
		e = &encodedMirror{etag: etag}
		if e.body, err = json.Marshal(mirror); err != nil {
			return nil, err
		}
		m.shared[version] = e
	}
	e.readers++
	return e, nil
}

func (m *mirrors) release(version int, e *encodedMirror) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e.readers--; e.readers == 0 && m.shared[version] == e {
		delete(m.shared, version)
	}
}
