package config

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"
)

// decode stores viper's settings in a struct by its tags: `key` names a field, `oneof` lists its
// words and `range` gives its bounds. Unlike viper's Unmarshal it goes on after a fault and knows
// the place of each.
func decode(f *faults, at place, setting any, into reflect.Value, tags reflect.StructTag) {
	if f.full() || setting == (noKeys{}) && len(keysOf(into.Type())) > 0 {
		return
	}
	if isEmpty(setting) {
		checkEmpty(f, at, into)
		return
	}
	f.given[at] = ""
	switch setting := setting.(type) {
	case map[string]any:
		decodeMap(f, at, setting, into)
	case []any:
		if into.Kind() != reflect.Slice {
			f.add(at, "want %s, not a list", shape(into))
			return
		}
		into.Set(reflect.MakeSlice(into.Type(), len(setting), len(setting)))
		for i, item := range setting {
			if isEmpty(item) {
				f.add(at.index(i), "is empty: want %s", shape(into.Index(i)))
			}
			decode(f, at.index(i), item, into.Index(i), tags)
		}
	default:
		text := fmt.Sprint(setting)
		if n, ok := setting.(float64); ok {
			text = strconv.FormatFloat(n, 'f', -1, 64)
		}
		f.given[at] = text
		if err := decodeText(f.dir, text, into, tags); err != nil {
			f.add(at, "%v", err)
		}
	}
}

func isEmpty(setting any) bool { return setting == "" || setting == nil || setting == noKeys{} }

func decodeMap(f *faults, at place, settings map[string]any, into reflect.Value) {
	fields, cached := f.keys[into.Type()]
	if !cached {
		if f.keys == nil {
			f.keys = map[reflect.Type]map[string]reflect.StructField{}
		}
		fields = keysOf(into.Type())
		f.keys[into.Type()] = fields
	}
	if len(fields) == 0 {
		f.add(at, "want %s, not keys", shape(into))
		return
	}
	if name, ok := settings["name"].(string); ok && name != "" {
		f.given[at.key("name")] = name // faults in the other keys quote it
	}
	for _, key := range slices.Sorted(maps.Keys(settings)) {
		section, rest, _ := strings.Cut(key, ".")
		if field, ok := fields[key]; ok {
			decode(f, at.key(key), settings[key], into.FieldByIndex(field.Index), field.Tag)
		} else if field, ok := fields[section]; ok {
			decode(f, at.key(section), map[string]any{rest: settings[key]}, into.FieldByIndex(field.Index), field.Tag)
		} else {
			f.add(at.key(key), "is an unknown key; the nearest is %q", nearest{key, maps.Keys(fields)})
		}
	}
}

func keysOf(t reflect.Type) map[string]reflect.StructField {
	fields := map[string]reflect.StructField{}
	if t.Kind() == reflect.Struct {
		for _, field := range reflect.VisibleFields(t) {
			if key := field.Tag.Get("key"); key != "" {
				fields[key] = field
			}
		}
	}
	return fields
}

func shape(v reflect.Value) string {
	if v.Kind() == reflect.Slice {
		return "a list"
	}
	if keys := keysOf(v.Type()); len(keys) > 0 {
		return "keys from: " + strings.Join(slices.Sorted(maps.Keys(keys)), ", ")
	}
	return "a single value"
}

func decodeText(dir, text string, into reflect.Value, tags reflect.StructTag) (err error) {
	switch p := into.Addr().Interface().(type) {
	case *Rate:
		*p, err = parseRate(text)
	case *Listener:
		*p, err = parseListener(text)
	case *Percentile:
		*p, err = parsePercentile(text)
	case *TimeZone:
		*p, err = parseTimeZone(text)
	case *Agent:
		*p, err = parseAgent(text)
	case *netip.AddrPort:
		*p, err = parseAddrPort(text)
	case *netip.Addr:
		*p, err = parseAddr(text)
	case *netip.Prefix:
		*p, err = parsePrefix(text)
	case *bool:
		*p, err = parseBool(text)
	case *Off:
		var on bool
		on, err = parseBool(text)
		*p = Off(!on && err == nil)
	case *Path:
		if *p = Path(text); !filepath.IsAbs(text) {
			*p = Path(filepath.Join(dir, text))
		}
	case *time.Duration:
		return decodeNumber(text, time.ParseDuration, "a duration", tags.Get("range"), func(d time.Duration) { *p = d })
	case *float64:
		return decodeNumber(text, parseShare, "a number", tags.Get("range"), into.SetFloat)
	default:
		return decodeByKind(text, into, tags)
	}
	return err
}

func decodeByKind(text string, into reflect.Value, tags reflect.StructTag) error {
	whole := func(s string) (int64, error) { return strconv.ParseInt(s, 10, 64) }
	switch {
	case into.CanUint() && tags.Get("key") == "asn":
		asn, err := parseASN(text)
		into.SetUint(uint64(asn))
		return err
	case into.CanUint() && strings.HasSuffix(tags.Get("key"), "asns"):
		asn, err := parseASN(text)
		if err != nil {
			return err
		}
		return decodeNumber(fmt.Sprint(asn), whole, "an AS number", tags.Get("range"), func(n int64) { into.SetUint(uint64(n)) })
	case into.CanInt():
		return decodeNumber(text, whole, "a whole number", cmp.Or(tags.Get("range"), "0 2147483647"), into.SetInt)
	case into.CanUint():
		bounds := cmp.Or(tags.Get("range"), fmt.Sprint(0, uint64(1)<<min(into.Type().Bits(), 32)-1))
		return decodeNumber(text, whole, "a whole number", bounds, func(n int64) { into.SetUint(uint64(n)) })
	case into.Kind() != reflect.String:
		return fmt.Errorf("want %s", shape(into))
	}
	if words := strings.Fields(tags.Get("oneof")); len(words) > 0 {
		if text = strings.ToLower(text); !slices.Contains(words, text) {
			return fmt.Errorf("want one of: %s", strings.Join(words, ", "))
		}
	}
	into.SetString(text)
	return nil
}

func decodeNumber[N cmp.Ordered](text string, parse func(string) (N, error), what, bounds string, set func(N)) error {
	lowText, highText, _ := strings.Cut(bounds, " ")
	low, _ := parse(lowText)
	high, _ := parse(highText)
	if n, err := parse(text); err == nil && n >= low && n <= high {
		set(n)
		return nil
	}
	return fmt.Errorf("want %s from %s to %s", what, lowText, highText)
}
