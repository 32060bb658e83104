// Package tomlfile reads acqd's TOML files so that every complaint names the file, the line and the likely intent.
//
// A reader asks a Table for each key that it knows, without checking errors, and calls File.Err at the end.
// Keys that nobody asked for are errors. Keys ignore letter case.
package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"sort"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"

	"acqd/internal/config/suggest"
	"acqd/internal/config/textfile"
	"acqd/internal/invalid"
)

// MaxSize is the largest file accepted, in bytes.
const MaxSize = 4 << 20

const (
	maxDepth   = 16
	notUnicode = "this line has letters in a code page that cannot be told from the file: save it as UTF-8"
)

// File is a parsed document, and the problems found in it so far.
type File struct {
	name       string
	lineStarts []int
	tables     []*Table
	problem    error
}

// Parse reads a document in any common encoding, and returns its top-level table.
func Parse(name string, data []byte) (*File, *Table, error) {
	if len(data) > MaxSize {
		return nil, nil, invalid.Errorf("%s is larger than the limit of 4 MiB: is it the right file?", name)
	}
	data = mend(textfile.Decode(data))
	file := &File{name: name, lineStarts: []int{0}}
	for i, b := range data {
		if b == '\n' {
			file.lineStarts = append(file.lineStarts, i+1)
		}
	}
	root := file.newTable("", 0)
	current := root
	var parser unstable.Parser
	parser.Reset(data)
	for file.problem == nil && parser.NextExpression() {
		node := parser.Expression()
		if node.Kind == unstable.KeyValue {
			file.assign(current, node, 0)
		} else {
			current = file.openTable(root, node)
		}
	}
	if err := parser.Error(); err != nil {
		file.failSyntax(data, err)
	}
	return file, root, file.problem
}

// Err returns the first problem met. An unknown key goes first, as it usually explains a missing one.
func (f *File) Err() error {
	for _, table := range f.tables {
		for _, entry := range table.entries {
			if table.opened && !entry.used {
				return f.errorAt(entry.line, "unknown key %q%s: %s", entry.key, table.where(),
					suggest.Hint(entry.key, table.asked))
			}
		}
	}
	return f.problem
}

func (f *File) errorAt(line int, format string, args ...any) error {
	place := f.name
	if line > 0 {
		place = fmt.Sprintf("%s:%d", f.name, line)
	}
	return invalid.Errorf("%s: %w", place, fmt.Errorf(format, args...))
}

func (f *File) fail(line int, format string, args ...any) {
	if f.problem == nil {
		f.problem = f.errorAt(line, format, args...)
	}
}

func (f *File) failSyntax(data []byte, err error) {
	line := len(f.lineStarts)
	if syntax, ok := errors.AsType[*unstable.ParserError](err); ok && cap(syntax.Highlight) > 0 {
		line = f.lineAt(max(0, cap(data)-cap(syntax.Highlight)))
	}
	text, _, _ := bytes.Cut(data[f.lineStarts[line-1]:], []byte("\n"))
	if code, _, _ := bytes.Cut(text, []byte("#")); textfile.Garbled(string(code)) {
		f.fail(line, "%s", notUnicode)
	}
	f.fail(line, "%.60q is not valid TOML (%v): write key = value, with text and quantities in straight quotes, as in vn1 = \"76 mV\"", bytes.TrimSpace(text), err)
}

func (f *File) lineAt(offset int) int { return sort.SearchInts(f.lineStarts, offset+1) }

func (f *File) newTable(path string, line int) *Table {
	table := &Table{file: f, path: path, line: line, index: map[string]*Value{}, opened: len(f.tables) == 0}
	f.tables = append(f.tables, table)
	return table
}

// descend follows all but the last part of a dotted key, making tables on the way.
func (f *File) descend(table *Table, node *unstable.Node) (parent *Table, key string, line int) {
	var parts []string
	for it := node.Key(); it.Next(); {
		parts = append(parts, strings.ToLower(strings.TrimSpace(string(it.Node().Data))))
		line = f.lineAt(int(it.Node().Raw.Offset))
	}
	if len(parts) > maxDepth {
		f.fail(line, "this key has more than %d parts: shorten it", maxDepth)
		parts = parts[:1]
	}
	for _, part := range parts[:len(parts)-1] {
		entry := table.index[part]
		if entry == nil {
			entry = table.add(f.tableValue(table, part, line))
		}
		if entry.appendable {
			entry = entry.items[len(entry.items)-1]
		}
		if entry.table == nil {
			f.failTwice(entry, line)
			break
		}
		table = entry.table
	}
	return table, parts[len(parts)-1], line
}

func (f *File) tableValue(parent *Table, key string, line int) *Value {
	path := strings.TrimPrefix(parent.path+"."+key, ".")
	return &Value{owner: parent, key: key, line: line, kind: unstable.Table, table: f.newTable(path, line)}
}

func (f *File) failTwice(first *Value, line int) {
	f.fail(line, "%q is given twice, here and on line %d: remove one", first.key, first.line)
}

// openTable handles a [table] or [[table]] header.
func (f *File) openTable(root *Table, node *unstable.Node) *Table {
	parent, key, line := f.descend(root, node)
	entry := parent.index[key]
	fresh := f.tableValue(parent, key, line)
	isArray := node.Kind == unstable.ArrayTable
	switch {
	case entry == nil && isArray:
		parent.add(&Value{
			owner: parent, key: key, line: line, kind: unstable.Array, appendable: true, items: []*Value{fresh},
		})
	case entry == nil:
		parent.add(fresh)
	case isArray && entry.appendable:
		entry.items = append(entry.items, fresh)
	case !isArray && entry.table != nil && !entry.table.declared:
		fresh = entry
	default:
		f.failTwice(entry, line)
	}
	fresh.table.declared = true
	return fresh.table
}

func (f *File) assign(table *Table, node *unstable.Node, depth int) {
	parent, key, line := f.descend(table, node)
	if first := parent.index[key]; first != nil {
		f.failTwice(first, line)
		return
	}
	parent.add(f.convert(parent, key, line, node.Value(), depth))
}

func (f *File) convert(owner *Table, key string, line int, node *unstable.Node, depth int) *Value {
	if node.Raw.Length > 0 {
		line = f.lineAt(int(node.Raw.Offset))
	}
	value := &Value{owner: owner, key: key, line: line, kind: node.Kind}
	switch {
	case depth > maxDepth:
		f.fail(line, "%q is nested more than %d deep: flatten it", key, maxDepth)
	case node.Kind == unstable.InlineTable:
		value = f.tableValue(owner, key, line)
		value.table.declared = true
		for it := node.Children(); it.Next(); {
			f.assign(value.table, it.Node(), depth+1)
		}
	case node.Kind == unstable.Array:
		for it := node.Children(); it.Next(); {
			value.items = append(value.items, f.convert(owner, key, line, it.Node(), depth+1))
		}
		value.items = slices.Clip(value.items)
	default:
		value.text = string(node.Data)
		if textfile.Garbled(value.text) {
			f.fail(line, "%s", notUnicode)
		}
	}
	return value
}
