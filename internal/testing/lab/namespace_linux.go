package lab

import (
	"errors"
	"fmt"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// namespace is a network namespace without a name. It lives only as long as this process or one
// of its children holds it, so runs can overlap and a crashed test leaves nothing behind.
type namespace struct{ file *os.File }

const threadNamespace = "/proc/thread-self/ns/net"

func newNamespace() (namespace, error) {
	var ns namespace
	err := elsewhere(func() error { return unix.Unshare(unix.CLONE_NEWNET) }, func() (err error) {
		ns.file, err = os.Open(threadNamespace)
		return err
	})
	return ns, err
}

// do runs f inside the namespace. Sockets that f opens and processes that it starts stay there.
func (ns namespace) do(f func() error) error {
	return elsewhere(func() error { return unix.Setns(int(ns.file.Fd()), unix.CLONE_NEWNET) }, f)
}

// path names the namespace to ip(8).
func (ns namespace) path() string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), ns.file.Fd()) }

// elsewhere moves a thread by enter, runs f on it and moves it back. The thread must not simply
// end: its children would get their parent-death signal.
func elsewhere(enter, f func() error) error {
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		home, err := os.Open(threadNamespace)
		if err != nil {
			done <- err
			return
		}
		defer home.Close()
		if err = enter(); err == nil {
			err = f()
		}
		back := unix.Setns(int(home.Fd()), unix.CLONE_NEWNET)
		if back == nil {
			runtime.UnlockOSThread()
		}
		done <- errors.Join(err, back)
	}()
	return <-done
}
