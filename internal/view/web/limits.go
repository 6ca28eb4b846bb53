package web

import (
	"bytes"
	"errors"
	"net/http"
	"slices"
	"time"
)

const (
	maxConnections = 256
	// patience is for a client that takes no more of its answer, and for one that waits for its turn.
	patience      = 10 * time.Second
	maxAnswerTime = time.Minute
)

// paced gives up on a client that has stalled.
type paced struct {
	http.ResponseWriter
	start time.Time
}

func (p paced) Write(data []byte) (n int, err error) {
	const piece = 64 << 10
	for part := range slices.Chunk(data, piece) {
		left := min(patience, maxAnswerTime-time.Since(p.start))
		_ = http.NewResponseController(p.ResponseWriter).SetWriteDeadline(time.Now().Add(left)) // the server's own then holds
		written, err := p.ResponseWriter.Write(part)
		if n += written; err != nil {
			return n, err
		}
	}
	return n, nil
}

// fewAtOnce bounds the memory and the processor time that readers can take from the guard.
func fewAtOnce(next http.Handler) http.Handler {
	const most = 8
	slots := make(chan struct{}, most)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		select {
		case slots <- struct{}{}:
			defer func() { <-slots }()
			next.ServeHTTP(w, r)
		case <-time.After(patience + time.Second): // by when a stalled client has lost its slot
			available(w, errors.New("too many requests at once"))
		case <-r.Context().Done():
		}
	})
}

// buffered is for small answers. They are worked out in turn, but sent outside it, so that no client can hold up another.
func buffered() func(http.Handler) http.Handler {
	const most = 2
	slots := make(chan struct{}, most)
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			answer := &bufferedAnswer{ResponseWriter: w}
			select {
			case slots <- struct{}{}:
			case <-r.Context().Done():
				return
			}
			func() {
				defer func() { <-slots }()
				next.ServeHTTP(answer, r)
			}()
			_, _ = answer.body.WriteTo(w) // it fails only if the client has gone
		})
	}
}

type bufferedAnswer struct {
	http.ResponseWriter
	body bytes.Buffer
}

func (b *bufferedAnswer) Write(data []byte) (int, error) { return b.body.Write(data) }
