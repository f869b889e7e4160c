package rdb

import (
	"bytes"
	"fmt"
	"iter"
	"strings"
)

const maxNamed = 100

// UnsupportedError names what sound data holds that Millrace cannot.
type UnsupportedError struct {
	Named []string // the first hundred
	Total int
}

func (e *UnsupportedError) add(format string, args ...any) {
	e.Total++
	if len(e.Named) < maxNamed {
		e.Named = append(e.Named, fmt.Sprintf(format, args...))
	}
}

func (e *UnsupportedError) Error() string {
	if e.Total == 1 {
		return "Millrace cannot hold " + e.Named[0]
	}
	text := "Millrace cannot hold:\n  " + strings.Join(e.Named, "\n  ")
	if more := e.Total - len(e.Named); more > 0 {
		text += fmt.Sprintf("\n  and %d more", more)
	}
	return text
}

// What a sound value may be that Millrace does not read.
const (
	expiring   = "a hash whose fields expire"
	zipmapHash = "a hash in the zipmap encoding of Redis 2.4 (load the data into a later Redis, and save it again)"
)

// valkeyFields is fieldsWithExpiry for Valkey's layout.
func (d *decoder) valkeyFields() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for range d.counted() {
			more := d.yieldStrings(2, yield)
			if !more {
				return
			}
			expiresAt := d.millis()
			if expiresAt != -1 {
				d.unsupported = expiring
			}
		}
	}
}

// fieldsWithExpiry yields the fields and values of a hash in one of the layouts that have room for
// field expiry. Redis keeps such a layout after HPERSIST, so only an actual expiry is unsupported.
func (d *decoder) fieldsWithExpiry(valueType byte) iter.Seq[[]byte] {
	if valueType == typeHashTTL || valueType == typeHashPackTTL {
		d.millis()
	}
	if valueType == typeHashTTL || valueType == typeHashTTLPreGA {
		return func(yield func([]byte) bool) {
			for range d.counted() {
				expiry := d.length()
				if expiry != 0 {
					d.unsupported = expiring
				}
				more := d.yieldStrings(2, yield)
				if !more {
					return
				}
			}
		}
	}
	return func(yield func([]byte) bool) {
		count := 0
		for item := range d.unpack(listpack) {
			count++
			if count%3 != 0 {
				if !yield(item) {
					return
				}
			} else if string(item) != "0" {
				d.unsupported = expiring
			}
		}
		if count%3 != 0 {
			d.failf("the last field of a hash is incomplete")
		}
	}
}

// skipModuleData steps over what a module saved, and returns the name of its type.
func (d *decoder) skipModuleData() string {
	const end, signedTag, unsignedTag, floatTag, doubleTag, stringTag = 0, 1, 2, 3, 4, 5
	name := moduleName(d.length())
	for {
		switch tag := d.length(); tag {
		case end:
			return name
		case signedTag, unsignedTag:
			d.length()
		case floatTag:
			d.fixed(4)
		case doubleTag:
			d.fixed(8)
		case stringTag:
			d.string(&d.text)
		default:
			d.failf("data of the module type %s has the unknown tag %d", name, tag)
		}
	}
}

// moduleName decodes a module ID: nine characters of 6 bits, then 10 bits of version.
func moduleName(id uint64) string {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	var name [9]byte
	for i := range name {
		name[i] = alphabet[id>>(58-6*i)&63]
	}
	return string(name[:])
}

// libraryName finds the name in a function library's first line, "#!lua name=NAME".
func libraryName(source []byte) []byte {
	line, _, _ := bytes.Cut(source, []byte("\n"))
	_, name, _ := bytes.Cut(line, []byte("name="))
	return bytes.TrimSpace(name)
}
