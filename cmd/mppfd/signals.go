package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"
)

// outputGrace lets a command finish a result that it has begun to write to a file.
const outputGrace = 500 * time.Millisecond

type cleansUpKey struct{}

// watchSignals makes Ctrl-C and SIGTERM end the process, whatever it is reading or computing. After
// cleanUpFirst, the first signal only ends the context.
func watchSignals() context.Context {
	cleansUp := new(atomic.Bool)
	ctx, cancel := context.WithCancelCause(context.WithValue(context.Background(), cleansUpKey{}, cleansUp))
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	start := outputOffset()
	go func() {
		received := <-signals
		if cleansUp.Load() {
			cancel(fmt.Errorf("%v signal received: %w", received, context.Canceled))
			received = <-signals
		} else if outputOffset() != start {
			time.Sleep(outputGrace)
		}
		die(received)
	}()
	return ctx
}

// cleanUpFirst is for a command that is about to have routes, files or a child process to take back.
// From here on it must return soon after its context ends.
func cleanUpFirst(ctx context.Context) {
	if cleansUp, ok := ctx.Value(cleansUpKey{}).(*atomic.Bool); ok {
		cleansUp.Store(true)
	}
}

// outputOffset is zero for a pipe or a terminal.
func outputOffset() int64 {
	offset, _ := os.Stdout.Seek(0, io.SeekCurrent)
	return offset
}

// die ends the process by the signal itself if it can, since only that stops a shell's loop.
func die(received os.Signal) {
	signal.Reset(received)
	if self, err := os.FindProcess(os.Getpid()); err == nil && self.Signal(received) == nil {
		time.Sleep(100 * time.Millisecond)
	}
	number, _ := received.(syscall.Signal)
	os.Exit(128 + int(number))
}
