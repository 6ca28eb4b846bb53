package traffic

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/mppfd/mppfd/config"
)

type row = []any

// book makes a workbook whose first sheet is Sheet1, and lets edit change it.
func book(t testing.TB, edit func(*excelize.File) error, rows ...row) string {
	t.Helper()
	f := excelize.NewFile()
	defer f.Close()
	err := fill(f, "Sheet1", rows...)
	if err == nil && edit != nil {
		err = edit(f)
	}
	var out bytes.Buffer
	if err == nil {
		err = f.Write(&out)
	}
	if err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func fill(f *excelize.File, sheet string, rows ...row) error {
	_, err := f.NewSheet(sheet)
	for i := 0; i < len(rows) && err == nil; i++ {
		err = f.SetSheetRow(sheet, fmt.Sprint("A", i+1), &rows[i])
	}
	return err
}

func shown(format string) func(*excelize.File) error {
	return func(f *excelize.File) error {
		style, err := f.NewStyle(&excelize.Style{CustomNumFmt: &format})
		if err != nil {
			return err
		}
		return f.SetCellStyle("Sheet1", "C2", "C2", style)
	}
}

// withSheet replaces the XML of the first sheet.
func withSheet(t testing.TB, workbook, sheet string) string {
	return withPart(t, workbook, "xl/worksheets/sheet1.xml", sheet)
}

func withPart(t testing.TB, workbook, name, text string) string {
	t.Helper()
	archive, err := zip.NewReader(strings.NewReader(workbook), int64(len(workbook)))
	if err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for _, part := range archive.File {
		if part.Name != name {
			err = w.Copy(part)
		} else if content, createErr := w.Create(part.Name); createErr == nil {
			_, err = io.WriteString(content, text)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	w.Close()
	return out.String()
}

func workbookCases(t testing.TB) []fileCase {
	header, acme := row{"neighbor", "prefix", "rate"}, func(cells ...any) row { return append(row{"acme", "192.0.2.0/24"}, cells...) }
	sheet := func(name string, rows ...row) func(*excelize.File) error {
		return func(f *excelize.File) error { return fill(f, name, rows...) }
	}
	plain, two := book(t, nil, header, acme(4e9)), book(t, sheet("April", header, acme("4G")), header, acme("1G"))
	noon := time.Date(2026, 3, 2, 12, 0, 0, 0, time.UTC)
	saved, err := os.ReadFile("testdata/libreoffice.xlsx")
	if err != nil {
		t.Fatal(err)
	}
	var huge bytes.Buffer
	w := zip.NewWriter(&huge)
	_, _ = w.CreateRaw(&zip.FileHeader{Name: "xl/worksheets/sheet1.xml", Method: zip.Deflate, UncompressedSize64: 1 << 30})
	w.Close()
	return []fileCase{
		{name: "plain", file: plain, want: fourG, says: "t.csv[Sheet1]: columns"},
		{name: "LibreOffice's", file: string(saved), want: fourG, says: "2 intervals of 5m"},
		{name: "compressed", file: zipped(plain), want: fourG},
		{name: "title and notes", file: book(t, nil, row{"March, all \"PoPs\""}, nil, append(row{nil}, header...), append(row{nil}, acme("4G", nil, "a\tnote\n")...)), want: fourG},
		{name: "three decimals", file: book(t, nil, row{"AS", "prefix", "Gbps"}, row{64601, "192.0.2.0/24", 1.234}), want: "acme 192.0.2.0/24 1234000000"},
		{name: "three decimals as text", file: book(t, nil, row{"AS", "prefix", "Gbps"}, acme("1.234")), want: "!is ambiguous"},
		{name: "rounded for show", file: book(t, shown("0.0E+00"), header, acme(4012345678)), want: "acme 192.0.2.0/24 4012345678"},
		{name: "unit in the format", file: book(t, shown(`0.0" Gbps"`), header, acme(4)), want: fourG},
		{name: "scaled by the format", file: book(t, shown(`[>=1000000]#,##0.0,,\ "M";0`), header, acme(4e9)), want: fourG},
		{name: "percent", file: book(t, shown("0%"), header, acme(0.4)), want: `!t.csv[Sheet1]:2: rate "40%"`},
		{name: "date for a rate", file: book(t, nil, header, acme(noon)), want: `!rate "2026-03-02 12:00:00"`},
		{name: "truth for a rate", file: book(t, nil, header, acme(true)), want: `!rate "true"`},
		{name: "dates", file: book(t, nil, row{"neighbor", "prefix", "GB", "when"}, acme(100, noon), acme(200, noon.Add(5*time.Minute))), want: fourG, says: "2 intervals of 5m"},
		{name: "formula never worked out", file: book(t, func(f *excelize.File) error { return f.SetCellFormula("Sheet1", "C2", "2*2") }, header, acme()), want: "!rate is empty"},
		{
			name: "merged names", want: fourG + "|acme ::/1 1",
			file: book(t, func(f *excelize.File) error { return f.MergeCell("Sheet1", "A2", "A3") }, header, acme("4G"), row{nil, "::/1", 1}),
		},
		{name: "merged rates", file: book(t, func(f *excelize.File) error { return f.MergeCell("Sheet1", "C2", "C3") }, header, acme("4G"), row{"acme", "::/1"}), want: "!:3: rate is empty"},
		{name: "hidden row", file: book(t, func(f *excelize.File) error { return f.SetRowVisible("Sheet1", 2, false) }, header, acme("4G")), want: fourG, says: "hidden rows count"},
		{name: "cover sheet", file: book(t, sheet("Data", header, acme("4G")), row{"Report", "March"}), want: fourG, says: "[Data]"},
		{name: "sheet by its name", file: book(t, sheet("Traffic", header, acme("4G")), header, acme("1G")), want: fourG},
		{name: "two sheets", file: two, want: `!each of the sheets "Sheet1", "April" holds traffic`},
		{name: "chosen sheet", file: two, want: fourG, set: func(t *config.Traffic) { t.Sheet = "april" }},
		{name: "missing sheet", file: two, want: `!no sheet with cells is called "May"`, set: func(t *config.Traffic) { t.Sheet = "May" }},
		{name: "cut off", file: plain[:len(plain)/2], want: "!cut off"},
		{name: "sheet cut off", file: withSheet(t, plain, `<worksheet><sheetData><row r="1"><c><v>1</v></c></row><row`), want: "!damaged"},
		{name: "far cell", file: withSheet(t, plain, `<worksheet><sheetData><row r="1"><c r="XFD1"><v>1</v></c></row></sheetData></worksheet>`), want: "!too wide"},
		{name: "long text", file: withPart(t, plain, "xl/sharedStrings.xml", "<sst><si><t>"+strings.Repeat("x", 1<<20)+"</t></si></sst>"), want: "!too long"},
		{
			name: "hidden sheet", want: fourG,
			file: book(t, func(f *excelize.File) error {
				return errors.Join(fill(f, "Old", header, acme("1G")), f.SetSheetVisible("Old", false))
			}, header, acme("4G")),
		},
		{name: "deep", file: withSheet(t, plain, strings.Repeat("<a>", 1000)), want: "!damaged"},
		{name: "huge when unpacked", file: huge.String(), want: "!too large"},
		{name: "old format", file: "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", want: "!save it as .xlsx"},
	}
}

func TestWorkbooks(t *testing.T) { checkAll(t, workbookCases(t)) }

// A changed byte of an archive fails its checksum, so this fuzzes the XML of a sheet.
func FuzzSheet(f *testing.F) {
	plain := book(f, shown(`0.0,," M"`), row{"neighbor", "prefix", "rate"}, row{"acme", "192.0.2.0/24", time.Now()})
	f.Add(`<worksheet><sheetData><row r="1"><c t="s"><v>0</v></c><c t="s"><v>1</v></c><c r="C1" t="s"><v>2</v></c></row>` +
		`<row r="3" hidden="1"><c r="A3" t="inlineStr"><is><t>acme</t></is></c><c t="s"><v>4</v></c><c s="2"><f>1</f><v>1.5</v></c></row>` +
		`<row><c r="B4" t="str"><v>::/1</v></c><c s="1"><v>46000.5</v></c></row></sheetData><mergeCells><mergeCell ref="A3:A4"/></mergeCells></worksheet>`)
	f.Fuzz(func(t *testing.T, sheet string) {
		if _, err := parse("t.xlsx", []byte(withSheet(t, plain, sheet)), network()); err != nil && strings.Contains(err.Error(), "runtime error") {
			t.Fatal(err)
		}
	})
}
