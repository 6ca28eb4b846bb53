// Package input reads files as people save them: it opens them whatever their compression, shows the
// progress of long reads, and decodes the text of editors and spreadsheets.
package input

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
)

const (
	bufferSize = 64 << 10
	// MaxText bounds what is read whole, uncompressed.
	MaxText = 512 << 20
	// maxGrowth is how many times its size a file may hold, where that is more than MaxText.
	maxGrowth = 100
)

// File is the content of a file, uncompressed.
type File struct {
	*bufio.Reader
	// Name is for messages.
	Name  string
	file  *os.File
	meter *meter
	// stored is the file as it is saved. It is nil for a pipe.
	stored *io.SectionReader
	// size is that of the content, or 0 if it is not known.
	size       int64
	compressed bool
}

// Open tells gzip and bzip2 by content. A long read shows its progress on progress, if that is set.
func Open(path string, progress io.Writer) (*File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err == nil && info.IsDir() {
		err = errors.New("this is a folder: want a file")
	}
	if err != nil {
		file.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	f := &File{Name: path, file: file, size: info.Size(), meter: newMeter(file, path, info.Size(), progress)}
	if info.Mode().IsRegular() {
		f.stored = io.NewSectionReader(file, 0, info.Size())
	}
	if err := f.start(f.meter); err != nil {
		f.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return f, nil
}

// FromBytes opens a file that is in memory already. It needs no Close.
func FromBytes(name string, data []byte) (*File, error) {
	return fromStart(name, bytes.NewReader(data), int64(len(data)))
}

// Again reads the file from its start, beside f and until f is closed. For a pipe it returns nil.
func (f *File) Again() *File {
	if f.stored == nil {
		return nil
	}
	again, _ := fromStart(f.Name, f.stored, f.stored.Size()) // it has opened once
	return again
}

func fromStart(name string, stored io.ReaderAt, size int64) (*File, error) {
	f := &File{Name: name, size: size, stored: io.NewSectionReader(stored, 0, size)}
	if err := f.start(f.stored); err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return f, nil
}

// Compressed reports whether the file is saved by gzip or bzip2.
func (f *File) Compressed() bool { return f.compressed }

func (f *File) start(stream io.Reader) error {
	f.Reader = bufio.NewReaderSize(stream, bufferSize)
	switch head, _ := f.Peek(10); {
	case bytes.HasPrefix(head, []byte("\x1f\x8b\x08")):
		plain, err := gzip.NewReader(f.Reader)
		if err != nil {
			return fmt.Errorf("gzip header: %w", err)
		}
		f.Reader, f.size, f.compressed = bufio.NewReaderSize(plain, bufferSize), 0, true
	case bytes.HasPrefix(head, []byte("BZh")) && bytes.HasSuffix(head, []byte("1AY&SY")):
		f.Reader, f.size, f.compressed = bufio.NewReaderSize(bzip2.NewReader(f.Reader), bufferSize), 0, true
	}
	return nil
}

// Close closes the file and removes its progress bar.
func (f *File) Close() error {
	f.meter.finish()
	return f.file.Close()
}

// All returns the whole content, which may have at most limit bytes.
func (f *File) All(limit int64) ([]byte, error) {
	if f.size > limit {
		return nil, tooLarge(limit)
	}
	if head, _ := f.Peek(1024); len(head) == 1024 && bytes.Count(head, []byte{0}) == len(head) {
		return nil, errNotText
	}
	if f.size == 0 {
		return io.ReadAll(&bounded{stream: f, limit: limit})
	}
	buffer := bytes.NewBuffer(make([]byte, 0, f.size+bytes.MinRead))
	_, err := buffer.ReadFrom(&bounded{stream: f, limit: limit})
	return buffer.Bytes(), err
}

func tooLarge(limit int64) error {
	return fmt.Errorf("the file is too large: want at most %d MiB, uncompressed", limit>>20)
}

// bounded fails, and goes on failing, once a stream is longer than its limit or is cut off.
type bounded struct {
	stream      io.Reader
	read, limit int64
	err         error
}

func (b *bounded) Read(p []byte) (n int, _ error) {
	if b.err != nil {
		return 0, b.err
	}
	n, b.err = b.stream.Read(p)
	if b.read += int64(n); b.read > b.limit {
		b.err = tooLarge(b.limit)
	} else if errors.Is(b.err, io.ErrUnexpectedEOF) {
		b.err = fmt.Errorf("the compressed file is cut off after %d bytes of content", b.read)
	}
	return n, b.err
}

// ReadFile returns the content of a file, which may have at most limit bytes.
func ReadFile(path string, limit int64) ([]byte, error) {
	f, err := Open(path, nil)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := f.All(limit)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return data, nil
}
