package queue

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"strconv"
	"strings"
)

// Codec turns payloads into bytes and back, as encoding/json does. It must be safe for concurrent use.
type Codec interface {
	Marshal(v any) ([]byte, error)
	Unmarshal(data []byte, v any) error
}

// WithCodec encodes payloads with c in place of JSON.
func WithCodec(c Codec) Option { return func(e *endpoint) { e.codec = c } }

func encode[T any](codec Codec, payload T) ([]byte, error) {
	data, err := codec.Marshal(payload)
	if err != nil {
		return nil, fmt.Errorf("encode the payload: %w", err)
	}
	return data, nil
}

func decode[T any](codec Codec, data string, payload *T) error {
	if err := codec.Unmarshal([]byte(data), payload); err != nil {
		return fmt.Errorf("decode the payload: %w", err)
	}
	return nil
}

// A float64 holds every integer up to maxExact, which has exactDigits digits.
const (
	maxExact    = 1 << 53
	exactDigits = 16
)

// jsonCodec is encoding/json, except that it does not round the large integers of an untyped payload.
type jsonCodec struct{}

func (jsonCodec) Marshal(v any) ([]byte, error) { return json.Marshal(v) }

func (jsonCodec) Unmarshal(data []byte, v any) error {
	if !hasLongNumber(data) || !json.Valid(data) {
		return json.Unmarshal(data, v)
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if err := decoder.Decode(v); err != nil {
		return err
	}
	convertNumbers(reflect.ValueOf(v))
	return nil
}

// hasLongNumber looks for exactDigits digits in a row. It reads each stretch from its end, and so skips most of ordinary text.
func hasLongNumber(data []byte) bool {
	for start := 0; start+exactDigits <= len(data); {
		at := start + exactDigits - 1
		for at >= start && '0' <= data[at] && data[at] <= '9' {
			at--
		}
		if at < start {
			return true
		}
		start = at + 1
	}
	return false
}

// convertNumbers replaces each json.Number that an interface holds. One in a field of that type was asked for, and stays.
func convertNumbers(v reflect.Value) {
	switch v.Kind() {
	case reflect.Interface:
		if v.IsNil() || !v.CanSet() {
			return
		}
		if number, isNumber := v.Interface().(json.Number); isNumber {
			v.Set(reflect.ValueOf(exactValue(number)))
		}
		convertNumbers(v.Elem())
	case reflect.Pointer:
		convertNumbers(v.Elem())
	case reflect.Struct:
		for field, value := range v.Fields() {
			if field.IsExported() || field.Anonymous {
				convertNumbers(value)
			}
		}
	case reflect.Slice, reflect.Array:
		for i := 0; i < v.Len() && v.Type().Elem().Kind() != reflect.Uint8; i++ {
			convertNumbers(v.Index(i))
		}
	case reflect.Map:
		for key, value := range v.Seq2() {
			settable := reflect.New(value.Type()).Elem()
			settable.Set(value)
			convertNumbers(settable)
			v.SetMapIndex(key, settable)
		}
	}
}

// exactValue is a float64, as encoding/json gives, unless that could round an integer.
func exactValue(number json.Number) any {
	small, err := number.Int64()
	switch {
	case err == nil && (small > maxExact || small < -maxExact):
		return small
	case err == nil || strings.ContainsAny(number.String(), ".eE"):
		if float, err := number.Float64(); err == nil {
			return float
		}
	}
	if large, err := strconv.ParseUint(number.String(), 10, 64); err == nil {
		return large
	}
	if float, err := number.Float64(); err == nil && strconv.FormatFloat(float, 'f', -1, 64) == number.String() {
		return float // This is how a float64 of that size is encoded.
	}
	return number
}
