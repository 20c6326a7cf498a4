package store

import (
	"encoding/csv"
	"fmt"
	"io"
	"reflect"
	"strings"

	"github.com/roamtree/roamtree/internal/table"
)

// WriteCSV writes records with a column for each of their JSON fields. A nested one's are named as in latency_us_p50.
func WriteCSV[T any](d Dir, name string, records []T) error {
	var headings []string
	flatten(reflect.TypeFor[T](), reflect.Value{}, "", func(heading, _ string) { headings = append(headings, heading) })
	rows := [][]string{headings}
	for _, record := range records {
		var row []string
		flatten(reflect.TypeFor[T](), reflect.ValueOf(record), "", func(_, cell string) { row = append(row, cell) })
		rows = append(rows, row)
	}
	return d.WriteRows(name, rows)
}

// WriteRows writes cells that Text or Number has made.
func (d Dir) WriteRows(name string, rows [][]string) error {
	return d.Write(name, func(w io.Writer) error { return csv.NewWriter(w).WriteAll(rows) })
}

// Text keeps a spreadsheet from taking a cell for a formula, by a leading apostrophe.
func Text(text string) string {
	if text != "" && strings.ContainsRune("=+-@\t\r", rune(text[0])) {
		return "'" + text
	}
	return text
}

// flatten gives the zero Value's cells as empty.
func flatten(t reflect.Type, v reflect.Value, heading string, cell func(heading, text string)) {
	switch {
	case t.Kind() == reflect.Pointer:
		if v.IsValid() {
			v = v.Elem()
		}
		flatten(t.Elem(), v, heading, cell)
	case t.Kind() == reflect.Struct && t.PkgPath() != "net/netip":
		flattenFields(t, v, heading, cell)
	case !v.IsValid():
		cell(heading, "")
	case v.CanFloat():
		cell(heading, table.Decimal(v.Float()))
	case t.Kind() == reflect.String:
		cell(heading, Text(v.String()))
	default:
		cell(heading, strings.Trim(fmt.Sprint(v), "[]"))
	}
}

func flattenFields(t reflect.Type, v reflect.Value, heading string, cell func(heading, text string)) {
	for i := range t.NumField() {
		field := t.Field(i)
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "-" && (name != "" || field.Anonymous) {
			var value reflect.Value
			if v.IsValid() {
				value = v.Field(i)
			}
			flatten(field.Type, value, strings.Trim(heading+"_"+name, "_"), cell)
		}
	}
}
