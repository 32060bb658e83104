package pointjson

import (
	"encoding/json"
	"reflect"
	"testing"
	"time"

	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// fill gives every field a value, so that a field which is added to a point later is tested too.
func fill(v reflect.Value, next *int64) {
	*next++
	switch v.Kind() {
	case reflect.Struct:
		if _, isTime := v.Interface().(time.Time); isTime {
			v.Set(reflect.ValueOf(time.Unix(1.8e9, 12345).UTC()))
			return
		}
		for i := range v.NumField() {
			fill(v.Field(i), next)
		}
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem(), next)
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 3, 3))
		for i := range 3 {
			fill(v.Index(i), next)
		}
	case reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
		v.SetMapIndex(reflect.ValueOf("vp1"), reflect.ValueOf(0.125))
	case reflect.String:
		v.SetString("word" + string(rune('a'+*next%26)))
	case reflect.Bool:
		v.SetBool(true)
	case reflect.Float64:
		v.SetFloat(-1e-9 / float64(*next))
	case reflect.Uint32:
		v.SetUint(1<<32 - 1)
	default:
		v.SetInt(*next)
	}
}

func fullPoint(t testing.TB) (p record.Point, text []byte) {
	fill(reflect.ValueOf(&p).Elem(), new(int64))
	text, err := json.Marshal(p)
	Check(t, err)
	return p, text
}

func TestEveryFieldTakesTheFastWay(t *testing.T) {
	want, text := fullPoint(t)
	var got record.Point
	if !Read(text, &got) || !reflect.DeepEqual(got, want) {
		t.Errorf("teach Read the new field of a point, or long runs open slowly:\n%s\n%+v", text, got)
	}
}

func FuzzReadAgreesWithUnmarshal(f *testing.F) {
	_, text := fullPoint(f)
	f.Add(text)
	for _, seed := range []string{
		`{}`, `{"mean":null,"flags":[],"aspect":null}`, `{"role":"a\nb"}`, `{"Index":1}`, `{"index":1.0}`,
		`{"index":1} `, `{"sample_rate":NaN}`,
		`{"mean":[1,2],"mean":[3]}`, `{"capture":{"traces":[{"coarse":false}]}}`, `{"controls":null}`,
		`{"time":"2026-01-02T03:04:05+01:00"}`,
		`{"mean":[Inf]}`, `{"mean":[0x1p-2]}`, `{"mean":[+1]}`, `{"mean":[01]}`, `{"mean":[1.]}`, `{"mean":[-.5]}`,
		`{"index":+1}`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		var got, want record.Point
		if Read(text, &got) {
			Check(t, json.Unmarshal(text, &want))
		}
		if !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
}
