package api

import (
	"cmp"
	"go/ast"
	"go/parser"
	gotoken "go/token"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/google/jsonschema-go/jsonschema"

	"acqd/internal/daemon/queue"
	"acqd/internal/store"
	. "acqd/internal/testkit"
)

// sourceNotes is what the source says of its types, for openapi.json: their comments, and their string constants.
type sourceNotes struct {
	t         *testing.T
	read      map[string]bool       // by package
	types     map[string]string     // by package.Type
	fields    map[string]*ast.Field // by package.Type.Field
	constants map[string][]any      // by package.Type
	missing   map[string]bool       // the keys that nothing describes
}

func newSourceNotes(t *testing.T) *sourceNotes {
	return &sourceNotes{
		t: t, read: map[string]bool{}, types: map[string]string{}, fields: map[string]*ast.Field{},
		missing: map[string]bool{},
		// Two states are declared outside their type's package.
		constants: map[string][]any{"acqd/internal/store/record.State": {string(queue.Queued),
			string(store.Unreadable)}},
	}
}

// nameOf returns a type's full name, after reading its package.
func (n *sourceNotes) nameOf(of reflect.Type) string {
	if dir, ours := strings.CutPrefix(of.PkgPath(), "acqd/"); ours && !n.read[dir] {
		n.read[dir] = true
		files, err := filepath.Glob("../../../" + dir + "/*.go")
		Check(n.t, err)
		for _, name := range slices.DeleteFunc(files, func(name string) bool {
			return strings.HasSuffix(name, "_test.go")
		}) {
			file, err := parser.ParseFile(gotoken.NewFileSet(), name, nil, parser.ParseComments)
			Check(n.t, err)
			for _, declaration := range file.Decls {
				if general, ok := declaration.(*ast.GenDecl); ok {
					n.note(of.PkgPath()+".", general)
				}
			}
		}
	}
	return of.PkgPath() + "." + of.Name()
}

func (n *sourceNotes) note(prefix string, declaration *ast.GenDecl) {
	for _, spec := range declaration.Specs {
		switch spec := spec.(type) {
		case *ast.TypeSpec:
			n.types[prefix+spec.Name.Name] = oneLine(cmp.Or(spec.Doc, declaration.Doc))
			if structure, ok := spec.Type.(*ast.StructType); ok {
				for _, field := range structure.Fields.List {
					for _, name := range field.Names {
						n.fields[prefix+spec.Name.Name+"."+name.Name] = field
					}
				}
			}
		case *ast.ValueSpec:
			kind, named := spec.Type.(*ast.Ident)
			if !named || len(spec.Values) != 1 {
				continue
			}
			if literal, ok := spec.Values[0].(*ast.BasicLit); ok && literal.Kind == gotoken.STRING {
				n.constants[prefix+kind.Name] = append(n.constants[prefix+kind.Name], strings.Trim(literal.Value, `"`))
			}
		}
	}
}

func oneLine(comment *ast.CommentGroup) string {
	return strings.Join(strings.Fields(comment.Text()), " ")
}

// annotate gives a schema, and all within it, their descriptions and enums.
func (n *sourceNotes) annotate(schema *jsonschema.Schema, of reflect.Type) {
	if schema == nil {
		return
	}
	switch of.Kind() {
	case reflect.Pointer:
		n.annotate(schema, of.Elem())
	case reflect.Slice, reflect.Array:
		n.annotate(schema.Items, of.Elem())
	case reflect.Map:
		n.annotate(schema.AdditionalProperties, of.Elem())
	case reflect.String:
		// A value may be empty, as is the kind of a run that cannot be opened.
		if values := n.constants[n.nameOf(of)]; len(values) > 0 {
			schema.Enum = append(slices.DeleteFunc(slices.Clone(values), func(value any) bool {
				return value == ""
			}), "")
		}
	case reflect.Struct:
		n.annotateFields(schema, of)
	}
}

func (n *sourceNotes) annotateFields(schema *jsonschema.Schema, of reflect.Type) {
	for _, field := range reflect.VisibleFields(of) {
		key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		property := schema.Properties[cmp.Or(key, field.Name)]
		if property == nil || field.Anonymous && key == "" {
			continue
		}
		owner := of
		if depth := len(field.Index) - 1; depth > 0 {
			owner = of.FieldByIndex(field.Index[:depth]).Type
		}
		if owner.Kind() == reflect.Pointer {
			owner = owner.Elem()
		}
		property.Description = n.describe(owner, field.Name, key)
		n.annotate(property, field.Type)
	}
}

// describe prefers a comment that is about the field alone. Keys that many types share are in the glossary.
func (n *sourceNotes) describe(owner reflect.Type, name, key string) string {
	var above, beside string
	if field := n.fields[n.nameOf(owner)+"."+name]; field != nil {
		above, beside = oneLine(field.Doc), oneLine(field.Comment)
	}
	if rest, about := strings.CutPrefix(above, name+" "); about {
		return "`" + key + "` " + rest
	}
	meaning := glossary[owner.String()+"."+key]
	// A comment of a few words is more exact than the glossary, and a shorter one only adds to it.
	if len(strings.Fields(beside)) < 4 {
		meaning = cmp.Or(meaning, glossary[key])
	}
	if of, isError := strings.CutSuffix(key, "_error"); isError && meaning == "" && beside == "" {
		meaning = "The standard error of `" + of + "`"
	}
	switch {
	case meaning != "" && beside != "":
		return meaning + " (" + beside + ")."
	case meaning != "":
		return meaning + "."
	case beside != "":
		return "`" + key + "`: " + beside + "."
	}
	n.missing[owner.String()+"."+key] = true
	return ""
}
