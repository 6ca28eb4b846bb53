package input

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
)

// maxValue bounds what is read between two calls of JSON.Line.
const maxValue = 16 << 20

var errLongValue = errors.New("a JSON value is too long: want at most 16 MiB")

// JSON is a decoder that knows its line. Its user calls Line before each value, which keeps memory bounded.
type JSON struct {
	*json.Decoder
	seen tail
	line int
}

// tail keeps what has been read from offset on.
type tail struct {
	stream io.Reader
	data   []byte
	offset int64
}

func (t *tail) Read(p []byte) (int, error) {
	if len(t.data) > maxValue {
		return 0, errLongValue
	}
	// The decoder scans white space anew after each read, so short reads would take quadratic time.
	n, err := io.ReadFull(t.stream, p)
	if t.data = append(t.data, p[:n]...); errors.Is(err, io.ErrUnexpectedEOF) {
		err = nil
	}
	return n, err
}

// JSON reads the text as JSON.
func (t *Text) JSON() *JSON {
	j := &JSON{seen: tail{stream: t}, line: 1}
	j.Decoder = json.NewDecoder(&j.seen)
	return j
}

// Line returns the line on which the next value starts, once More has looked for it.
func (j *JSON) Line() int {
	done := j.InputOffset() - j.seen.offset
	j.line += bytes.Count(j.seen.data[:done], []byte("\n"))
	j.seen.data, j.seen.offset = j.seen.data[done:], j.InputOffset()
	gap := len(j.seen.data) - len(bytes.TrimLeft(j.seen.data, ",: \t\n"))
	return j.line + bytes.Count(j.seen.data[:gap], []byte("\n"))
}
