package vm

import (
	"archive/tar"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"time"
)

var errFrozen = errors.New("the guest froze")

// guest is one run of QEMU. Its serial ports are files in its folder.
type guest struct {
	cmd        *exec.Cmd
	complaints bytes.Buffer
	// It counts as frozen after longestSilence, or once its job has printed nothing new for longestStep. On a busy
	// host a whole job can take five times as long as on an idle one.
	longestSilence, longestStep time.Duration
}

func boot(image, dir string, job Job) (*guest, error) {
	if err := archive(job.Dir, filepath.Join(dir, "job.tar")); err != nil {
		return nil, err
	}
	first := "/usr/local/sbin/job"
	if job.Systemd {
		first = "/lib/systemd/systemd"
	}
	g := &guest{longestSilence: time.Minute, longestStep: 5 * time.Minute}
	g.cmd = exec.Command(qemu,
		"-nodefaults", "-nic", "none", "-display", "none", "-no-reboot", "-m", "1G",
		"-kernel", filepath.Join(image, "vmlinuz"),
		"-append", "root=/dev/nvme0n1 rw rootwait console=ttyS0 panic=-1 mitigations=off no_timer_check init="+first,
		"-serial", "file:console", "-serial", "file:output", "-serial", "file:heartbeat",
		"-drive", "id=root,if=none,format=raw,snapshot=on,file="+strings.ReplaceAll(filepath.Join(image, "root.img"), ",", ",,"),
		"-drive", "id=job,if=none,format=raw,file=job.tar",
		"-device", "nvme,serial=guest", "-device", "nvme-ns,drive=root,nsid=1", "-device", "nvme-ns,drive=job,nsid=2")
	g.cmd.Dir, g.cmd.Stderr = dir, &g.complaints
	return g, g.cmd.Start()
}

func (g *guest) port(name string) string {
	data, _ := os.ReadFile(filepath.Join(g.cmd.Dir, name)) // QEMU may not have made it yet
	return string(data)
}

var lastLine = regexp.MustCompile(`(?s)^(.*)\nexit status (\d+)\n$`)

// await returns what the job printed and its exit status. It ends the guest, whose own power-off can freeze too.
func (g *guest) await(ctx context.Context) (output, status string, err error) {
	var exit error
	ended := make(chan struct{})
	go func() {
		exit = g.cmd.Wait()
		close(ended)
	}()
	defer func() {
		_ = g.cmd.Process.Kill() // it may have ended
		<-ended
	}()
	var step string
	for began, heard, size := time.Now(), time.Now(), 0; ; {
		select {
		case <-ctx.Done():
			return "", "", ctx.Err()
		case <-ended:
			return "", "", errors.Join(errors.New("QEMU ended"), exit)
		case <-time.After(100 * time.Millisecond):
		}
		if found := lastLine.FindStringSubmatch(g.port("output")); found != nil {
			return found[1], found[2], nil
		}
		if now := len(g.port("console")) + len(g.port("heartbeat")); now > size {
			heard, size = time.Now(), now
		}
		if beats := strings.Split(g.port("heartbeat"), "alive"); len(beats) > 1 && beats[len(beats)-2] != step {
			began, step = time.Now(), beats[len(beats)-2]
		}
		if time.Since(heard) > g.longestSilence || time.Since(began) > g.longestStep {
			return "", "", errFrozen
		}
	}
}

func (g *guest) report() string {
	tail := func(name string) string {
		text := g.port(name)
		return text[max(0, len(text)-2000):]
	}
	return fmt.Sprintf("qemu: %s\nconsole:\n%s\nheartbeat:\n%s\njob:\n%s", &g.complaints, tail("console"), tail("heartbeat"), g.port("output"))
}

func archive(dir, path string) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer file.Close()
	w := tar.NewWriter(file)
	if err := w.AddFS(os.DirFS(dir)); err != nil {
		return err
	}
	if err := w.Close(); err != nil {
		return err
	}
	// tar reads whole records, and a disk gives no short read.
	_, err = file.Write(make([]byte, 20*512))
	return err
}
