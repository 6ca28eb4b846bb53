package table

import (
	"errors"
	"fmt"

	"github.com/mppfd/mppfd/internal/input"
	"github.com/mppfd/mppfd/internal/input/workbook"
)

// openWorkbook opens the sheet that is chosen, or else the only visible one that holds such a table.
func openWorkbook(file *input.File, spec Spec) (*Table, error) {
	data, err := file.All(workbook.MaxSize)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file.Name, err)
	}
	sheets, err := workbook.Read(data, spec.Choice.Sheet)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file.Name, err)
	}
	var names, fit []string
	var found *Table
	var fault, lack error
	for _, sheet := range sheets {
		if names = append(names, sheet.Name); len(sheet.Text) == 0 {
			continue
		}
		t, err := openSheet(file.Name, sheet, spec)
		if none, ok := errors.AsType[noTable](err); ok {
			if lack == nil || none.near {
				lack = err
			}
		} else if err != nil || t.header != nil {
			fit, found, fault = append(fit, sheet.Name), t, err
			if input.Fold(sheet.Name) == spec.Kind {
				return t, err
			}
		}
	}
	switch {
	case len(fit) > 1:
		return nil, fmt.Errorf("%s: each of the sheets %s holds %s: name one with %s", file.Name, quoted(fit, 20), spec.Kind, spec.Choice.SheetBy)
	case len(fit) == 1:
		return found, fault
	case lack != nil:
		return nil, lack
	case spec.Choice.Sheet != "":
		return nil, fmt.Errorf("%s: no sheet with cells is called %q: want one of %s", file.Name, spec.Choice.Sheet, quoted(names, 20))
	}
	return nil, fmt.Errorf("%s: no visible sheet has cells", file.Name)
}

func openSheet(name string, sheet workbook.Sheet, spec Spec) (*Table, error) {
	file, err := input.FromBytes(fmt.Sprintf("%s[%s]", name, input.Clip(sheet.Name)), sheet.Text)
	if err != nil {
		return nil, err
	}
	text, err := file.Text()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file.Name, err)
	}
	t, err := OpenText(file, text, spec)
	if err == nil && sheet.HiddenRows > 0 {
		t.Note(fmt.Sprintf("hidden rows count like the others: %d", sheet.HiddenRows))
	}
	return t, err
}
