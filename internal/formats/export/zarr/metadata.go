package zarr

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"acqd/internal/formats/export/array"
)

const (
	groupFile        = ".zgroup"
	arrayFile        = ".zarray"
	attributesFile   = ".zattrs"
	consolidatedFile = ".zmetadata"

	// ownAttribute lists the arrays that this package wrote, so that a store can be told from one that holds other
	// work.
	ownAttribute = "acqd_arrays"
	// dimensionsAttribute is where xarray looks for the names of an array's dimensions.
	dimensionsAttribute = "_ARRAY_DIMENSIONS"
)

type object map[string]json.RawMessage

// encode is for values of this package's own making, all of which have a JSON form.
func encode[T any](value T) json.RawMessage {
	text, _ := json.Marshal(value)
	return asciiOnly(text)
}

type arrayMetadata struct {
	Format     int             `json:"zarr_format"`
	Shape      []int64         `json:"shape"`
	Chunks     []int64         `json:"chunks"`
	Type       string          `json:"dtype"`
	Order      string          `json:"order"`
	Fill       json.RawMessage `json:"fill_value"`
	Compressor *struct{}       `json:"compressor"`
	Filters    *struct{}       `json:"filters"`
}

func describe(v *array.Variable, chunks []int64) (metadata arrayMetadata, attributes object) {
	metadata = arrayMetadata{Format: 2, Chunks: chunks, Type: "<" + string(v.Type), Order: "C"}
	switch v.Type {
	case array.Text:
		metadata.Type = "<U" + strconv.Itoa(v.Width)
	case array.Int8:
		metadata.Type = "|i1"
	}
	// xarray masks the fill value, so an array without gaps must have none.
	if v.Gaps && v.Type.IsFloat() {
		metadata.Fill = encode("NaN")
	} else if v.Gaps {
		metadata.Fill = encode(v.Type.Fill())
	}
	var names []string
	for _, dimension := range v.Dimensions {
		metadata.Shape = append(metadata.Shape, dimension.Length)
		names = append(names, dimension.Name)
	}
	attributes = attributesOf(v.Attributes)
	attributes[dimensionsAttribute] = encode(names)
	return metadata, attributes
}

func attributesOf(attributes []array.Attribute) object {
	o := object{}
	for _, a := range attributes {
		o[a.Name] = encode(a.Text)
		if a.Type != array.Text {
			o[a.Name] = encode(a.Number)
		}
	}
	return o
}

var chunkName = regexp.MustCompile(`^\d+(\.\d+)*$`)

// Replaceable reports whether a folder is empty, or is a store that this package wrote and holds nothing else.
func Replaceable(dir string) (bool, error) {
	entries, err := os.ReadDir(dir)
	if err != nil || len(entries) == 0 {
		return err == nil, err
	}
	if !slices.ContainsFunc(entries, func(e os.DirEntry) bool {
		return e.Name() == attributesFile && e.Type().IsRegular()
	}) {
		return false, nil
	}
	text, err := os.ReadFile(filepath.Join(dir, attributesFile))
	var attributes object
	var own string
	if err != nil || errors.Join(json.Unmarshal(text, &attributes),
		json.Unmarshal(attributes[ownAttribute], &own)) != nil {
		return false, err
	}
	for _, entry := range entries {
		if entry.Type().IsRegular() &&
			slices.Contains([]string{groupFile, attributesFile, consolidatedFile}, entry.Name()) {
			continue
		}
		if !entry.IsDir() || !slices.Contains(strings.Fields(own), entry.Name()) {
			return false, nil
		}
		files, err := os.ReadDir(filepath.Join(dir, entry.Name()))
		if err != nil || slices.ContainsFunc(files, isForeign) {
			return false, err
		}
	}
	return true, nil
}

func isForeign(file os.DirEntry) bool {
	return !file.Type().IsRegular() ||
		file.Name() != arrayFile && file.Name() != attributesFile && !chunkName.MatchString(file.Name())
}

// asciiOnly escapes the rest of Unicode in JSON, since zarr-python 2 reads metadata as ASCII.
func asciiOnly(text []byte) []byte {
	escaped := make([]byte, 0, len(text))
	for _, r := range string(text) {
		if r < utf8.RuneSelf {
			escaped = append(escaped, byte(r))
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			escaped = fmt.Appendf(escaped, `\u%04x`, unit)
		}
	}
	return escaped
}
