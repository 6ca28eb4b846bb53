package task

import (
	"io"
	"testing"
	"testing/synctest"
)

func TestALogQueueDropsWhatAStuckOutputLeavesNoRoomFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		reader, writer := io.Pipe()
		q := NewLogQueue(writer)
		for range 1 + maxLines + 10 {
			if _, err := q.Write([]byte("line\n")); err != nil {
				t.Fatal(err)
			}
			synctest.Wait()
		}
		if _, err := io.ReadFull(reader, make([]byte, 5*maxLines)); err != nil || q.Dropped() != 10 || q.Close() {
			t.Errorf("%d lines are dropped, %v; want 10, and one left", q.Dropped(), err)
		}
		reader.Close()
	})
}
