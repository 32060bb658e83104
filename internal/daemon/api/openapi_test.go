package api

import (
	"bytes"
	"cmp"
	"encoding/json"
	"flag"
	"maps"
	"net/http"
	"os"
	"path"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/google/jsonschema-go/jsonschema"

	. "acqd/internal/testkit"
)

var update = flag.Bool("update", false, "rewrite openapi.json from the routes")

// The parts of OpenAPI 3.1 that are used.
type (
	description struct {
		OpenAPI    string                          `json:"openapi"`
		Info       map[string]string               `json:"info"`
		Security   []map[string][]string           `json:"security"`
		Paths      map[string]map[string]operation `json:"paths"`
		Components components                      `json:"components"`

		notes *sourceNotes
	}
	components struct {
		SecuritySchemes map[string]map[string]string  `json:"securitySchemes"`
		Schemas         map[string]*jsonschema.Schema `json:"schemas"`
	}
	operation struct {
		Summary     string                `json:"summary"`
		Security    []map[string][]string `json:"security,omitzero"`
		Parameters  []describedParameter  `json:"parameters,omitempty"`
		RequestBody *payload              `json:"requestBody,omitempty"`
		Responses   map[string]*payload   `json:"responses"`
	}
	describedParameter struct {
		Name        string             `json:"name"`
		In          string             `json:"in"`
		Required    bool               `json:"required"`
		Description string             `json:"description,omitempty"`
		Schema      *jsonschema.Schema `json:"schema"`
	}
	payload struct {
		Description string               `json:"description"`
		Content     map[string]mediaType `json:"content"`
	}
	mediaType struct {
		Schema *jsonschema.Schema `json:"schema,omitempty"`
	}
)

const (
	jsonMedia  = "application/json"
	schemaPath = "#/components/schemas/"
)

func (d *description) jsonPayload(t *testing.T, meaning string, of reflect.Type) *payload {
	if of.Kind() == reflect.Pointer {
		of = of.Elem()
	}
	raw := map[reflect.Type]*jsonschema.Schema{reflect.TypeFor[json.RawMessage](): {Type: "object"}}
	schema, err := jsonschema.ForType(of, &jsonschema.ForOptions{TypeSchemas: raw})
	Check(t, err)
	name := path.Base(of.PkgPath()) + "." + of.Name()
	d.notes.annotate(schema, of)
	schema.Description = d.notes.types[d.notes.nameOf(of)]
	d.Components.Schemas[name] = allowGrowth(schema)
	return &payload{meaning, map[string]mediaType{jsonMedia: {&jsonschema.Schema{Ref: schemaPath + name}}}}
}

// allowGrowth lets objects gain keys, as later releases may.
func allowGrowth(s *jsonschema.Schema) *jsonschema.Schema {
	if s == nil {
		return nil
	}
	if s.Properties != nil {
		s.AdditionalProperties = nil
	} else if s.Type == "object" && s.AdditionalProperties != nil { // a map
		s.Type, s.Types = "", []string{"null", "object"}
	}
	for _, property := range s.Properties {
		allowGrowth(property)
	}
	allowGrowth(s.Items)
	allowGrowth(s.AdditionalProperties)
	return s
}

var pathParameters = map[string]string{
	"run": "The id of a run.", "job": "The number of a job.", "point": "The index of a point, from 0.",
	"hold": "The id that beginning the hold gave.",
}

var wildcard = regexp.MustCompile(`\{(\w+)\}`)

func (d *description) add(t *testing.T, r route) {
	method, at, _ := strings.Cut(r.pattern, " ")
	o := operation{
		Summary: r.summary, Responses: map[string]*payload{"default": d.jsonPayload(t, "A refusal or a failure.",
			reflect.TypeFor[Failure]())},
	}
	if r.out == reflect.TypeFor[Health]() {
		o.Security = []map[string][]string{}
	}
	for _, match := range wildcard.FindAllStringSubmatch(at, -1) {
		kind := cmp.Or(map[string]string{"run": "string", "hold": "string"}[match[1]], "integer")
		o.Parameters = append(o.Parameters, describedParameter{
			match[1], "path", true, pathParameters[match[1]], &jsonschema.Schema{Type: kind},
		})
	}
	for _, q := range r.query {
		o.Parameters = append(o.Parameters, describedParameter{
			q.name, "query", false, q.meaning, &jsonschema.Schema{Type: q.kind},
		})
	}
	if r.in != nil {
		o.RequestBody = d.jsonPayload(t, "Unknown keys are refused.", r.in)
	}
	success := &payload{"Success.", map[string]mediaType{r.media: {}}}
	if r.out != nil {
		success = d.jsonPayload(t, "Success.", r.out)
	}
	o.Responses[strconv.Itoa(r.status)] = success
	if d.Paths[at] == nil {
		d.Paths[at] = map[string]operation{}
	}
	d.Paths[at][strings.ToLower(method)] = o
}

func TestOpenAPIFileDescribesTheRoutes(t *testing.T) {
	d := description{
		notes:   newSourceNotes(t),
		OpenAPI: "3.1.0", Info: map[string]string{
			"title": "acqd", "version": "1",
			"description": "Numbers are in SI units and radians. Later releases may add keys, and values to an enum.",
		},
		Security: []map[string][]string{{"token": {}}}, Paths: map[string]map[string]operation{},
		Components: components{
			map[string]map[string]string{"token": {"type": "http", "scheme": "bearer"}},
			map[string]*jsonschema.Schema{},
		},
	}
	for _, r := range new(Server).routes() {
		if !r.local {
			d.add(t, r)
		}
	}
	if missing := slices.Sorted(maps.Keys(d.notes.missing)); len(missing) > 0 {
		t.Errorf("give these keys a comment, or an entry in the glossary: %s", strings.Join(missing, " "))
	}
	text, err := json.MarshalIndent(d, "", " ")
	Check(t, err)
	text = append(text, '\n')
	if *update {
		Check(t, os.WriteFile("openapi.json", text, 0o666))
	} else if !bytes.Equal(text, bytes.ReplaceAll(openAPI, []byte("\r"), nil)) {
		t.Error("openapi.json is out of date: run this test with -update, and see that the change only adds")
	}
}

func shipped() (d description, err error) { return d, json.Unmarshal(openAPI, &d) }

// replySchemas routes a request to a handler that holds the schema of its reply.
var replySchemas = sync.OnceValues(func() (*http.ServeMux, error) {
	d, err := shipped()
	mux := http.NewServeMux()
	for at, methods := range d.Paths {
		for method, o := range methods {
			if schema := cmp.Or(o.Responses["200"], o.Responses["201"]).Content[jsonMedia].Schema; schema != nil &&
				err == nil {
				var h schemaHandler
				h.schema, err = d.Components.Schemas[strings.TrimPrefix(schema.Ref, schemaPath)].Resolve(nil)
				mux.Handle(strings.ToUpper(method)+" "+at, h)
			}
		}
	}
	return mux, err
})

type schemaHandler struct {
	http.Handler
	schema *jsonschema.Resolved
}

func checkDescribed(t testing.TB, request *http.Request, body []byte) {
	t.Helper()
	mux, err := replySchemas()
	Check(t, err)
	handler, _ := mux.Handler(request)
	if h, described := handler.(schemaHandler); described {
		var reply any // the validator takes untyped JSON
		Check(t, json.Unmarshal(body, &reply))
		if err := h.schema.Validate(reply); err != nil {
			t.Errorf("%s does not answer as openapi.json says: %v", request.URL.Path, err)
		}
	}
}
