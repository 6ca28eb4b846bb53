package input

import (
	"iter"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
	"golang.org/x/text/unicode/norm"
)

// Readings yields what s says in each Windows code page, and in the Western ones of DOS and Mac OS.
// A caller that knows which words to expect can tell which is meant.
func Readings(s string) iter.Seq[string] {
	return func(yield func(string) bool) {
		if !yield(Western(s)) {
			return
		}
		for _, page := range []encoding.Encoding{
			charmap.Windows1252, charmap.Windows1250, charmap.Windows1251, charmap.Windows1253, charmap.Windows1254,
			charmap.Windows1255, charmap.Windows1256, charmap.Windows1257, charmap.Windows1258, charmap.Windows874,
			japanese.ShiftJIS, simplifiedchinese.GBK, korean.EUCKR, traditionalchinese.Big5,
			charmap.CodePage850, charmap.Macintosh,
		} {
			if reading, err := page.NewDecoder().String(s); err == nil && !yield(reading) {
				return
			}
		}
	}
}

// Western reads what is not UTF-8 in s as Windows-1252. Western languages seldom have three
// accented letters in a row, so such a run is another code page, and becomes U+FFFD.
func Western(s string) string {
	if utf8.ValidString(s) {
		return s
	}
	var out strings.Builder
	for s != "" {
		n := 1
		for n < len(s) && s[n] >= utf8.RuneSelf == (s[0] >= utf8.RuneSelf) {
			n++
		}
		out.WriteString(westernRun(s[:n]))
		s = s[n:]
	}
	return out.String()
}

func westernRun(run string) string {
	var out []rune
	legacy := 0
	for run != "" {
		r, size := utf8.DecodeRuneInString(run)
		if r == utf8.RuneError && size == 1 {
			// Shift JIS's kana start with 0x82 and 0x83, which Western text has little use for.
			if legacy++; legacy > 2 || run[0] == 0x82 || run[0] == 0x83 {
				return string(utf8.RuneError)
			}
			r = charmap.Windows1252.DecodeByte(run[0])
		}
		out, run = append(out, r), run[size:]
	}
	return string(out)
}

// Fold gives the same key for spellings that differ only in case, width, composition or spacing.
func Fold(s string) string {
	return strings.Join(strings.Fields(cases.Fold().String(norm.NFKC.String(s))), " ")
}
