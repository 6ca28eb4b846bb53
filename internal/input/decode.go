package input

import (
	"bytes"
	"errors"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var errNotText = errors.New("the file is not text")

// Decode turns UTF-8, UTF-16 or UTF-32 into UTF-8 without a byte-order mark, with every line
// ending in \n. The bytes of a legacy code page, which no file declares, are left as they are.
func Decode(data []byte) (string, error) {
	if err := foreign(data); err != nil {
		return "", err
	}
	if wide := wideEncoding(data); wide != nil {
		var err error
		if data, err = wide.NewDecoder().Bytes(data); err != nil {
			return "", err
		}
	}
	data = bytes.TrimSuffix(bytes.TrimPrefix(data, []byte("\ufeff")), []byte("\x1a"))
	if looksBinary(data) {
		return "", errNotText
	}
	s := string(data)
	if strings.Contains(s, "\r") {
		s = strings.ReplaceAll(strings.ReplaceAll(s, "\r\n", "\n"), "\r", "\n")
	}
	return s, nil
}

// foreign names the formats that are often given by mistake.
func foreign(data []byte) error {
	switch head := string(data[:min(len(data), 4)]); head {
	case "PK\x03\x04":
		return errors.New("this is a workbook or a zip archive: want text")
	case "\xd0\xcf\x11\xe0":
		return errors.New("this is an .xls workbook, or one with a password: save it as .xlsx without one, or as CSV")
	case "\x0c\xa5\x01\x00", "\x0c\xa5\x02\x00":
		return errors.New("this is a file of nfcapd: want what nfdump -r FILE -o csv prints")
	case "\xfd7zX", "\x28\xb5\x2f\xfd":
		return errors.New("this is compressed by xz or zstd: want it plain, or by gzip or bzip2")
	}
	return nil
}

func wideEncoding(data []byte) encoding.Encoding {
	if len(data) < 4 && len(data) != 2 {
		return nil
	}
	head := string(data[:min(len(data), 4)])
	switch {
	case head == "\xff\xfe\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case head == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case head[:2] == "\xff\xfe", len(head) == 4 && head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case head[:2] == "\xfe\xff", len(head) == 4 && head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// looksBinary reports whether over a twentieth of the start is control characters. A few are
// common in text: NUL pads fixed-width fields.
func looksBinary(data []byte) bool {
	head, controls := data[:min(len(data), 4096)], 0
	for _, b := range head {
		if b < ' ' && (b < '\t' || b > '\r') {
			controls++
		}
	}
	return controls > 8 && controls > len(head)/20
}

// Unfence blanks the lines of a Markdown code fence round a text, which keeps its line numbers.
func Unfence(s string) string {
	body := strings.TrimSpace(s)
	first := strings.IndexByte(body, '\n')
	if first < 0 || !strings.HasPrefix(body, "```") || !strings.HasSuffix(body, "\n```") {
		return s
	}
	before, _, _ := strings.Cut(s, "```")
	return before + strings.TrimSuffix(body[first:], "```")
}

// Clip shortens a value for a message.
func Clip(s string) string {
	const limit = 80
	if len(s) <= limit {
		return s
	}
	end := limit
	for end > limit-utf8.UTFMax && !utf8.RuneStart(s[end]) {
		end--
	}
	return s[:end] + "…"
}
