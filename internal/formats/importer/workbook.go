package importer

import (
	"archive/zip"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"

	"acqd/internal/config/textfile"
	"acqd/internal/config/units"
)

// maxWorkbook is the most that a workbook may unpack to. Its XML is about ten times as long as the same table in CSV.
const maxWorkbook = 8 * maxManifest

func isWorkbook(content io.ReaderAt, size int64) bool {
	archive, err := zip.NewReader(content, size)
	return err == nil && slices.ContainsFunc(archive.File, func(f *zip.File) bool {
		return f.Name == "xl/workbook.xml"
	})
}

// workbookText returns, as CSV, the first visible sheet that has a manifest's header. Lines keep the rows' numbers.
func workbookText(content io.Reader) (text string, err error) {
	defer func() {
		if cause := recover(); cause != nil { // the library indexes with what the file says
			err = errWorkbook(fmt.Errorf("%v", cause))
		}
	}()
	book, err := excelize.OpenReader(content, excelize.Options{UnzipSizeLimit: maxWorkbook})
	if err != nil {
		return "", errWorkbook(err)
	}
	defer book.Close()
	for _, sheet := range book.GetSheetList() {
		if visible, _ := book.GetSheetVisible(sheet); !visible {
			continue
		}
		if text, err = sheetText(book, sheet); err != nil {
			return "", errWorkbook(err)
		}
		if line, _ := findHeader(text); line >= 0 {
			return text, nil
		}
	}
	return "", fmt.Errorf("none of its sheets is a manifest: %w (save samples as CSV)", errNoFiles)
}

func errWorkbook(cause error) error {
	return fmt.Errorf("it cannot be read as a workbook (%w): save it again, or as CSV", cause)
}

func sheetText(book *excelize.File, sheet string) (string, error) {
	// One pass gives the cells with all their digits, and the other as they are shown.
	stored, err := book.Rows(sheet)
	if err != nil {
		return "", err
	}
	defer stored.Close()
	shown, err := book.Rows(sheet)
	if err != nil {
		return "", err
	}
	defer shown.Close()
	var text strings.Builder
	out := csv.NewWriter(&text)
	for number := 1; stored.Next() && shown.Next(); number++ {
		cells, err := stored.Columns(excelize.Options{RawCellValue: true})
		formatted, formatErr := shown.Columns()
		if err := errors.Join(err, formatErr); err != nil {
			return "", err
		}
		if text.Len() > maxManifest || number > excelize.TotalRows {
			return "", fmt.Errorf("a sheet holds more than %s", units.Format(maxManifest, units.Byte))
		}
		for i := range min(len(cells), len(formatted)) {
			cells[i] = cellText(cells[i], formatted[i])
		}
		if err := out.Write(cells); err != nil {
			return "", err
		}
	}
	out.Flush()
	return text.String(), errors.Join(stored.Error(), out.Error())
}

// cellText keeps a unit that only the cell's format gives, as 0" mV" does. Without it, 2 mV would be read as 2 V.
func cellText(stored, shown string) string {
	bare, isNumber := textfile.CutNumber(stored)
	if withUnit, ok := textfile.CutNumber(textfile.Trim(shown)); ok && isNumber && bare.Unit == "" &&
		withUnit.Unit != "" {
		return stored + " " + withUnit.Unit
	}
	return strings.NewReplacer("\r", " ", "\n", " ").Replace(stored)
}
