package config

import (
	"maps"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// setting is a key as the manual spells it, with its default.
type setting struct {
	value reflect.Value
	tags  reflect.StructTag
}

// collect takes the defaults of a list's items from its first.
func collect(into map[string]setting, path string, v reflect.Value) {
	for key, field := range keysOf(v.Type()) {
		value, name := v.FieldByIndex(field.Index), path+key
		if _, isTransport := keysOf(reflect.TypeFor[Transport]())[key]; isTransport && len(field.Index) > 1 {
			name = key
		}
		switch {
		case len(keysOf(field.Type)) > 0:
			collect(into, name+".", value)
		case field.Type.Kind() == reflect.Slice && len(keysOf(field.Type.Elem())) > 0:
			collect(into, name+"[].", reflect.Append(value, reflect.Zero(field.Type.Elem())).Index(0))
		default:
			into[name] = setting{value, field.Tag}
		}
	}
}

const leastFile = `asn: 1
routers: [{name: A}, {name: B}]
links: [{a: A, b: B, cost: 1, capacity: 1G}]
edges: [{name: e, router: A, ingress_capacity: 1G, egress_capacity: 1G}]
neighbors: [{name: n, asn: 2, sessions: [{id: 1, edge: e, address: 192.0.2.1}]}]
`

func TestTheManualHasEveryKeyWithItsDefault(t *testing.T) {
	cfg, err := parse("least.yaml", []byte(withContract("price_per_mbps: 1")))
	if err != nil {
		t.Fatal(err)
	}
	settings := map[string]setting{}
	collect(settings, "", reflect.ValueOf(cfg).Elem())
	manual, err := os.ReadFile("../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, row := range regexp.MustCompile("(?m)^\\| (`[^|]+`) \\|([^|]*)\\|(.*)").FindAllStringSubmatch(string(manual), -1) {
		stated := strings.TrimSpace(row[2])
		for key := range strings.SplitSeq(strings.ReplaceAll(row[1], "`", ""), ", ") {
			s, ok := settings[key]
			if !ok {
				t.Errorf("%s is no key, or is listed twice", key)
				continue
			}
			delete(settings, key)
			for word := range strings.FieldsSeq(s.tags.Get("oneof")) {
				if !strings.Contains(row[0], "`"+word+"`") {
					t.Errorf("%s: the value %s is not mentioned", key, word)
				}
			}
			if stated == "required" || stated == "to run" {
				continue
			}
			want := reflect.New(s.value.Type()).Elem()
			var text any = strings.Trim(stated, "`")
			if item, isList := strings.CutPrefix(stated, "`["); isList {
				var items []any
				for item := range strings.SplitSeq(strings.TrimSuffix(item, "]`"), ", ") {
					items = append(items, item)
				}
				text = items
			}
			f := &faults{source: source{given: map[place]string{}}}
			if text != "" {
				decode(f, place(key), text, want, s.tags)
			}
			if f.err() != nil {
				t.Error(f.err())
			} else if !reflect.DeepEqual(want.Interface(), s.value.Interface()) {
				t.Errorf("%s: the manual says %q, and the default is %v", key, stated, s.value)
			}
		}
	}
	if len(settings) > 0 {
		t.Errorf("the manual lacks %v", slices.Sorted(maps.Keys(settings)))
	}
}
