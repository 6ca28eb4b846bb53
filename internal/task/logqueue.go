package task

import (
	"bytes"
	"io"
	"sync/atomic"
	"time"
)

// The bounds of a LogQueue.
const maxLines, maxLogBytes = 4096, 4 << 20

// LogQueue is a log's output that never makes its writers wait. It drops the lines that it has no room for, or cannot write.
type LogQueue struct {
	lines chan []byte
	// waiting counts the bytes that are not yet written.
	waiting atomic.Int64
	dropped atomic.Uint64
	stop    chan struct{}
}

// NewLogQueue writes to out until Close.
func NewLogQueue(out io.Writer) *LogQueue {
	q := &LogQueue{lines: make(chan []byte, maxLines), stop: make(chan struct{})}
	go func() {
		for {
			select {
			case <-q.stop:
				return
			case line := <-q.lines:
				if _, err := out.Write(line); err != nil {
					q.dropped.Add(1)
				}
				q.waiting.Add(-int64(len(line)))
			}
		}
	}()
	return q
}

// Write takes one line.
func (q *LogQueue) Write(line []byte) (int, error) {
	if q.waiting.Add(int64(len(line))) <= maxLogBytes {
		select {
		case q.lines <- bytes.Clone(line):
			return len(line), nil
		default:
		}
	}
	q.waiting.Add(-int64(len(line)))
	q.dropped.Add(1)
	return len(line), nil
}

// Dropped counts the lines that were lost.
func (q *LogQueue) Dropped() uint64 { return q.dropped.Load() }

// Close gives the last lines a second to be written, and reports whether they were.
func (q *LogQueue) Close() (drained bool) {
	defer close(q.stop)
	for start := time.Now(); q.waiting.Load() > 0 && time.Since(start) < time.Second; {
		time.Sleep(time.Millisecond)
	}
	return q.waiting.Load() == 0
}
