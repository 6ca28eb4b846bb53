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
	// MaxText bounds a table or a map, uncompressed. It is some ten million rows.
	MaxText = 512 << 20
)

// File is the content of a file, uncompressed.
type File struct {
	*bufio.Reader
	file  *os.File
	meter *meter
	// size is that of the content, or 0 if it is not known.
	size int64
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
	f := &File{file: file, size: info.Size(), meter: newMeter(file, path, info.Size(), progress)}
	if err := f.start(f.meter); err != nil {
		f.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return f, nil
}

func (f *File) start(stream io.Reader) error {
	f.Reader = bufio.NewReaderSize(stream, bufferSize)
	switch head, _ := f.Peek(10); {
	case bytes.HasPrefix(head, []byte("\x1f\x8b\x08")):
		plain, err := gzip.NewReader(f.Reader)
		if err != nil {
			return fmt.Errorf("gzip header: %w", err)
		}
		f.Reader, f.size = bufio.NewReaderSize(plain, bufferSize), 0
	case bytes.HasPrefix(head, []byte("BZh")) && bytes.HasSuffix(head, []byte("1AY&SY")):
		f.Reader, f.size = bufio.NewReaderSize(bzip2.NewReader(f.Reader), bufferSize), 0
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
	tooLarge := fmt.Errorf("the file is too large: want at most %d MiB, uncompressed", limit>>20)
	if f.size > limit {
		return nil, tooLarge
	}
	if head, _ := f.Peek(1024); len(head) == 1024 && bytes.Count(head, []byte{0}) == len(head) {
		return nil, errors.New("the file is not text")
	}
	buffer := bytes.NewBuffer(make([]byte, 0, f.size+bytes.MinRead))
	n, err := buffer.ReadFrom(io.LimitReader(f, limit+1))
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return nil, fmt.Errorf("the compressed file is cut off after %d bytes of content", n)
	case err != nil:
		return nil, err
	case n > limit:
		return nil, tooLarge
	}
	return buffer.Bytes(), nil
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

// Uncompress returns the content of a file that is in memory already.
func Uncompress(data []byte) ([]byte, error) {
	f := &File{size: int64(len(data))}
	if err := f.start(bytes.NewReader(data)); err != nil {
		return nil, err
	}
	if f.size > 0 && f.size <= MaxText {
		return data, nil
	}
	return f.All(MaxText)
}
