package traffic

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// mostHeap samples the live heap while it reads a file from a pipe.
func mostHeap(t *testing.T, start, repeated string, megabytes int) (file *File, most uint64, err error) {
	t.Helper()
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	sampled := make(chan uint64)
	go func() {
		var stats runtime.MemStats
		var most uint64
		block := strings.Repeat(repeated, 1<<20/len(repeated))
		_, err := io.WriteString(w, start)
		for i := 1; i <= megabytes && err == nil; i++ {
			if _, err = io.WriteString(w, block); i%16 == 0 {
				runtime.GC()
				runtime.ReadMemStats(&stats)
				most = max(most, stats.HeapAlloc)
			}
		}
		w.Close()
		sampled <- most
	}()
	file, err = ReadFile(fmt.Sprint("/dev/fd/", r.Fd()), network())
	r.Close()
	return file, <-sampled, err
}

func TestMemoryFollowsTheRowsKept(t *testing.T) {
	const row = "acme,192.0.2.0/24,1.5M\n"
	for _, junk := range []string{"\n", "acme,192.0.2.0/24,0," + strings.Repeat("x", 1000) + "\n"} {
		file, most, err := mostHeap(t, "neighbor,prefix,rate,note\n"+row, junk, 96)
		if err != nil || listed(file.Flows) != one || most > 48<<20 {
			t.Errorf("%.30q: got %v, %v in %d MiB", junk, file, err, most>>20)
		}
	}
}

func TestEndlessFilesAreRefused(t *testing.T) {
	for _, c := range [][3]string{
		{head, "\n", "want at most 512 MiB"},
		{head, "acme,::/0,x\n", "too many faults"},
		{head, "x", "too long"},
		{`[{"neighbor": "`, "x", "too long"},
	} {
		if _, _, err := mostHeap(t, c[0], c[1], 1<<20); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q: got %v", c, err)
		}
	}
}

// What settles a doubt, or adds a column, may stand far below what has been read.
func TestFarRowsCount(t *testing.T) {
	pad := strings.Repeat("x", 1000)
	for text, want := range map[string]string{
		"neighbor;prefix;Mbps;note\r\n" + "acme;192.0.2.0/24;1,500\r\n" + strings.Repeat("acme;::/1;0;\""+pad+"\r\n\"\r\n", 7000) + "acme;::/2;0,5":                one + "|acme ::/1 0|acme ::/2 500000",
		strings.Repeat(`{"neighbor":"acme","prefix":"::/1","rate":0,"note":"`+pad+`"}`+"\n", 2000) + `{"neighbor":"acme","prefix":"::/2","rate":1,"ingress":"ix"}`: "acme ::/1 0|acme ::/2 1 ix",
		strings.Repeat(`{"neighbor":"acme","prefix":"::/1","rate":0,"note":"`+pad+`"}`+"\n", 2000) + `{"neighbor":"acme","prefix":"::/2","rate":1,"time":0}`:       `t.gz:2001: key "time" could be the time`,
	} {
		path := filepath.Join(t.TempDir(), "t.gz")
		if err := os.WriteFile(path, []byte(zipped(text)), 0o600); err != nil {
			t.Fatal(err)
		}
		if file, err := ReadFile(path, network()); err != nil && !strings.Contains(err.Error(), want) || err == nil && listed(file.Flows) != want {
			t.Errorf("got %v, %v; want %s", file, err, want)
		}
	}
}
