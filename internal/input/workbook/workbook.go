// Package workbook turns the sheets of an .xlsx workbook into text, which is then read as any table is.
package workbook

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/mppfd/mppfd/internal/input"
)

// The library holds a workbook in memory, and takes tens of bytes for each byte of its styles and strings.
const (
	// MaxSize bounds a workbook, both as it is saved and unpacked.
	MaxSize    = 128 << 20
	maxStrings = 32 << 20
	maxPart    = 8 << 20
	maxParts   = 10_000
	// maxText bounds all sheets together, as text. One long string may stand in every cell.
	maxText = 2 * MaxSize
)

var (
	errNoWorkbook = errors.New("this zip archive is no .xlsx workbook: want one, or text that is plain or compressed by gzip or bzip2")
	errTooLarge   = errors.New("the workbook is too large: save the sheet as CSV")
)

// Detect reports whether a file is a zip archive, as a workbook is.
func Detect(f *input.File) bool {
	head, _ := f.Peek(4)
	return string(head) == "PK\x03\x04"
}

// Sheet is one sheet of a workbook.
type Sheet struct {
	Name string
	// HiddenRows counts the rows of Text that a filter or the user has hidden.
	HiddenRows int
	// Text has a line for each row, with tabs between its cells.
	Text []byte
}

// Read returns every sheet, with the text of the one that is named, or else of all that are visible.
func Read(data []byte, name string) (sheets []Sheet, err error) {
	defer func() {
		if cause := recover(); cause != nil { // the library trusts the indexes in a file
			sheets, err = nil, fmt.Errorf("the workbook is damaged: %v", cause)
		}
	}()
	if err := checkSizes(data); err != nil {
		return nil, err
	}
	// Equal limits keep the library from writing temporary files.
	file, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{UnzipSizeLimit: MaxSize, UnzipXMLSizeLimit: MaxSize, RawCellValue: true})
	if err != nil {
		return nil, fmt.Errorf("the workbook is damaged: %w", err)
	}
	defer file.Close()
	b := &book{File: file, formats: map[int]format{}, room: maxText}
	if props, err := file.GetWorkbookProps(); err == nil && props.Date1904 != nil {
		b.from1904 = *props.Date1904
	}
	if err := checkStrings(b.part("xl/sharedStrings.xml")); err != nil {
		return nil, err
	}
	return b.sheets(name)
}

func checkSizes(data []byte) error {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return fmt.Errorf("the workbook is cut off or damaged: %w", err)
	}
	var total uint64
	isWorkbook := false
	for _, part := range archive.File {
		name, limit := strings.ToLower(part.Name), uint64(maxPart)
		switch {
		case name == "xl/sharedstrings.xml":
			limit = maxStrings
		case strings.HasPrefix(name, "xl/worksheets/"), strings.HasPrefix(name, "xl/media/"), strings.HasPrefix(name, "xl/pivotcache/"):
			limit = MaxSize
		}
		if part.UncompressedSize64 > limit {
			return fmt.Errorf("%w; its part %q may have %d MiB, unpacked", errTooLarge, input.Clip(part.Name), limit>>20)
		}
		if total += part.UncompressedSize64; total > MaxSize || len(archive.File) > maxParts {
			return fmt.Errorf("%w; it may have %d MiB, unpacked, in %d parts", errTooLarge, MaxSize>>20, maxParts)
		}
		isWorkbook = isWorkbook || name == "xl/workbook.xml"
	}
	if !isWorkbook {
		return errNoWorkbook
	}
	return nil
}

// checkStrings bounds each shared string, since the library copies it for every cell of a row that shows it.
func checkStrings(source []byte) error {
	const maxString = 256 << 10 // a cell holds 32,767 characters
	decoder := xml.NewDecoder(bytes.NewReader(source))
	for start, depth := int64(0), 0; ; {
		token, err := decoder.RawToken()
		if errors.Is(err, io.EOF) {
			return nil
		}
		switch token.(type) {
		case xml.StartElement:
			depth++
		case xml.EndElement:
			depth--
		}
		if err != nil || depth > maxDepth || decoder.InputOffset()-start > maxString {
			return errors.New("the workbook is damaged: a text of its cells is too long or cannot be read")
		}
		if depth <= 1 {
			start = decoder.InputOffset()
		}
	}
}

type book struct {
	*excelize.File
	from1904 bool
	formats  map[int]format
	// room is how much more text the sheets may make.
	room int
}

func (b *book) part(name string) []byte {
	content, _ := b.Pkg.Load(name)
	data, _ := content.([]byte)
	return data
}

func (b *book) sheets(name string) (sheets []Sheet, _ error) {
	var links struct {
		Relationship []struct {
			ID     string `xml:"Id,attr"`
			Target string `xml:",attr"`
		}
	}
	if err := xml.Unmarshal(b.part("xl/_rels/workbook.xml.rels"), &links); err != nil {
		return nil, fmt.Errorf("the workbook is damaged: %w", err)
	}
	parts, read := map[string]string{}, map[string]bool{}
	for _, link := range links.Relationship {
		if parts[link.ID] = path.Join("xl", link.Target); path.IsAbs(link.Target) {
			parts[link.ID] = link.Target[1:]
		}
	}
	for _, listed := range b.WorkBook.Sheets.Sheet {
		part := parts[listed.ID]
		if b.part(part) == nil || read[part] {
			return nil, fmt.Errorf("the workbook is damaged: sheet %q is missing", input.Clip(listed.Name))
		}
		read[part] = true
		sheet := Sheet{Name: listed.Name}
		if name == "" && (listed.State == "" || listed.State == "visible") || input.Fold(name) == input.Fold(listed.Name) {
			if err := b.read(&sheet, b.part(part)); err != nil {
				return nil, fmt.Errorf("sheet %q: %w", input.Clip(listed.Name), err)
			}
		}
		sheets = append(sheets, sheet)
	}
	return sheets, nil
}

var oneLine = strings.NewReplacer("\t", " ", "\r", " ", "\n", " ")

func (b *book) read(sheet *Sheet, source []byte) error {
	l, err := readLayout(source)
	if err != nil || l.width == 0 {
		return err
	}
	rows, err := b.Rows(sheet.Name)
	if err != nil {
		return err
	}
	defer rows.Close()
	cells := make([]string, l.width)
	for row := 1; row <= l.height && rows.Next(); row++ {
		values, err := rows.Columns()
		if err != nil {
			return fmt.Errorf("row %d: %w", row, err)
		}
		if len(values) > 0 {
			clear(cells)
			copy(cells, values)
			for n := range l.numbersIn(row) {
				cells[n.column-1] = b.format(int(n.style)).show(cells[n.column-1], b.from1904)
			}
			l.fillMerged(row, cells)
			if sheet.Text = appendRow(sheet.Text, cells, b.room); len(sheet.Text) > b.room {
				return errTooLarge
			}
			if l.hidden[row] {
				sheet.HiddenRows++
			}
		}
		sheet.Text = append(sheet.Text, '\n')
	}
	b.room -= len(sheet.Text)
	return rows.Error()
}

// appendRow stops once the text is longer than room.
func appendRow(text []byte, cells []string, room int) []byte {
	for i, cell := range cells {
		if i > 0 {
			text = append(text, '\t')
		}
		if cell = oneLine.Replace(cell); strings.Contains(cell, `"`) {
			cell = `"` + strings.ReplaceAll(cell, `"`, `""`) + `"`
		}
		if text = append(text, cell...); len(text) > room {
			break
		}
	}
	return text
}
