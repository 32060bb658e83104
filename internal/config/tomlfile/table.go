package tomlfile

import "fmt"

// Table is a set of keys. An absent table acts as an empty one.
type Table struct {
	file     *File
	path     string
	line     int
	entries  []*Value
	index    map[string]*Value
	asked    []string
	declared bool // by a header or braces, which TOML allows once
	opened   bool // by the reader, so that its unread keys count as unknown
}

func (t *Table) add(value *Value) *Value {
	t.entries = append(t.entries, value)
	t.index[value.key] = value
	return value
}

func (t *Table) where() string {
	if t.path == "" {
		return ""
	}
	return " in " + t.path
}

// Get returns the value of an optional key. If it is absent, its methods return their fallbacks.
func (t *Table) Get(key string) *Value {
	t.asked = append(t.asked, key)
	value := t.index[key]
	if value == nil {
		return &Value{owner: t, key: key, line: t.line}
	}
	value.used = true
	return value
}

// Need is Get for a key that must be there.
func (t *Table) Need(key string) *Value {
	value := t.Get(key)
	if !value.Present() {
		t.Failf("%q is missing%s: add it", key, t.where())
	}
	return value
}

// Rest returns the values not yet asked for, in file order, for tables whose keys are the user's own names.
func (t *Table) Rest() []*Value {
	var rest []*Value
	for _, value := range t.entries {
		if !value.used {
			value.used = true
			rest = append(rest, value)
		}
	}
	return rest
}

// Failf records a problem with the table as a whole.
func (t *Table) Failf(format string, args ...any) { t.file.fail(t.line, format, args...) }

// Place returns "file:line", for errors that can be found only later.
func (v *Value) Place() string { return fmt.Sprintf("%s:%d", v.owner.file.name, v.line) }
