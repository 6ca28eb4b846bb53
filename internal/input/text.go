package input

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
)

// headSize is how much of a text can be seen before it is read.
const headSize = 256 << 10

// Text is a file's content as Decode gives it, but as a stream, so that its length costs no memory.
type Text struct {
	io.Reader
	// Head is its start, by which its format can be told.
	Head string
}

// Text reads the file as text.
func (f *File) Text() (*Text, error) {
	limit := int64(MaxText)
	if f.stored != nil {
		limit = max(limit, maxGrowth*f.stored.Size())
	}
	raw := bufio.NewReader(&bounded{stream: f, limit: limit})
	start, _ := raw.Peek(4) // an error comes again below
	if err := foreign(start); err != nil {
		return nil, err
	}
	var stream io.Reader = raw
	if wide := wideEncoding(start); wide != nil {
		stream = wide.NewDecoder().Reader(raw)
	}
	stream = &lineEnds{stream: stream}
	data, err := io.ReadAll(io.LimitReader(stream, headSize))
	if err != nil {
		return nil, err
	}
	if looksBinary(data) {
		return nil, errNotText
	}
	head := strings.TrimPrefix(string(data), "\ufeff")
	if len(data) < headSize {
		head = Unfence(strings.TrimSuffix(head, "\x1a"))
		return &Text{strings.NewReader(head), head}, nil
	}
	return &Text{io.MultiReader(strings.NewReader(head), stream), head}, nil
}

// lineEnds turns \r\n and \r into \n.
type lineEnds struct {
	stream  io.Reader
	afterCR bool
}

func (l *lineEnds) Read(p []byte) (int, error) {
	n, err := l.stream.Read(p)
	if !l.afterCR && bytes.IndexByte(p[:n], '\r') < 0 {
		return n, err
	}
	kept := 0
	for _, b := range p[:n] {
		skip := b == '\n' && l.afterCR
		if l.afterCR = b == '\r'; l.afterCR {
			b = '\n'
		}
		if !skip {
			p[kept] = b
			kept++
		}
	}
	return kept, err
}

// MaxLine bounds a line, in bytes.
const MaxLine = 1 << 20

// ErrLongLine is a line beyond MaxLine.
var ErrLongLine = errors.New("the line is too long: want at most 1 MiB")

// Lines visits each line that is not empty. With an error it returns the number of the line at fault.
func (t *Text) Lines(visit func(number int, line string) error) (number int, err error) {
	lines := bufio.NewReaderSize(t, MaxLine)
	for number = 1; ; number++ {
		line, err := lines.ReadSlice('\n')
		switch {
		case len(line) == 1 && line[0] == '\n':
			ahead, _ := lines.Peek(lines.Buffered())
			empty, _ := lines.Discard(len(ahead) - len(bytes.TrimLeft(ahead, "\n")))
			number += empty
		case errors.Is(err, bufio.ErrBufferFull):
			return number, ErrLongLine
		case err != nil && !errors.Is(err, io.EOF):
			return number, err
		case len(line) > 0:
			if err := visit(number, strings.TrimRight(string(line), " \t\n\x1a")); err != nil {
				return number, err
			}
		}
		if err != nil {
			return number, nil //nolint:nilerr // it is the end
		}
	}
}
