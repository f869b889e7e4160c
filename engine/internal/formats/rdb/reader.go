package rdb

import (
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/millrace-mq/millrace/internal/contracts/settings"
)

// Key says where a value belongs.
type Key struct {
	DB        int
	Name      []byte
	ExpiresAt int64 // Unix milliseconds, perhaps in the past; 0 is never
}

// Info is what a file says about itself.
type Info struct {
	Version   int
	Bytes     int64             // how many were read
	Aux       map[string]string // its first few short notes, such as redis-ver and repl-offset
	EmptyKeys int               // collections with no elements, which are passed over as Redis does
}

// Read reads one file, and passes each key to store, whose Name is valid only during the call.
// It takes nothing from src beyond the file's end, and takes it in small pieces, so src should be buffered.
//
// The checksum comes last: on any error, what was stored must be thrown away.
// A sound file that holds what Millrace cannot gives an *UnsupportedError.
func Read[V any](src io.Reader, build Builder[V], store func(Key, V) error) (Info, error) {
	f := &file{decoder: decoder{src: src, nameBudget: math.MaxInt64}, info: Info{Aux: map[string]string{}}}
	if err := f.header(); err != nil {
		return f.info, err
	}
	for {
		valueType, more := f.nextKey()
		if !more {
			break
		}
		v, ok := readValue(&f.decoder, valueType, build)
		switch {
		case f.err != nil:
		case f.unsupported != "":
			f.refused.add("%s: %s", f.where(), f.unsupported)
		case !ok:
			f.info.EmptyKeys++
		case f.db >= settings.Databases:
			f.refused.add("%s: the last database is %d", f.where(), settings.Databases-1)
		default:
			f.fail(store(Key{DB: int(f.db), Name: f.key, ExpiresAt: f.expiresAt}, v))
		}
		if f.err != nil {
			return f.info, fmt.Errorf("offset %d, %s: %w", f.offset, f.where(), f.err)
		}
	}
	err := f.finish()
	return f.info, err
}

// ReadNotes returns Info.Aux as it stands before the file's first key.
func ReadNotes(src io.Reader) (map[string]string, error) {
	f := &file{decoder: decoder{src: src}, info: Info{Aux: map[string]string{}}}
	if err := f.header(); err != nil {
		return nil, err
	}
	f.nextKey()
	return f.info.Aux, f.err
}

type file struct {
	decoder
	info    Info
	refused UnsupportedError

	db        uint64
	key       []byte
	expiresAt int64
}

func (f *file) where() string { return fmt.Sprintf("the key %.200q in database %d", f.key, f.db) }

func (f *file) header() error {
	header := string(f.fixed(len(Magic) + 4))
	digits, isRedis := strings.CutPrefix(header, Magic)
	if !isRedis {
		digits, f.valkey = strings.CutPrefix(header, ValkeyMagic)
	}
	version, err := strconv.ParseUint(digits, 10, 16)
	knownMagic := isRedis || f.valkey
	validVersion := err == nil && version > 0 && (!f.valkey || version >= valkey9Version)
	switch {
	case f.err != nil:
		return f.err
	case !knownMagic || !validVersion:
		return fmt.Errorf("not an RDB file: it begins with %q", header)
	case isRedis && version > newestVersion || version > valkey9Version:
		return fmt.Errorf("the RDB version %d is too new: Millrace reads those up to %s", version, newestSources)
	}
	f.info.Version = int(version)
	return nil
}

// nextKey reads up to the next value, and returns its type.
func (f *file) nextKey() (valueType byte, more bool) {
	f.expiresAt = 0
	for f.err == nil {
		switch op := f.byte(); op {
		case opEnd:
			return 0, false
		case opSelect:
			f.db = f.length()
		case opExpiryMillis:
			f.expiresAt = max(f.millis(), 1)
		case opExpirySeconds:
			f.expiresAt = max(signed(f.fixed(4))*1000, 1)
		case opFrequency:
			f.byte()
		case opIdle:
			f.length()
		case opResize:
			_, _ = f.length(), f.length()
		case opSlotInfo:
			_, _, _ = f.length(), f.length(), f.length()
		case opAux:
			f.aux()
		case opModuleAux:
			f.refused.add("the state of the module type %s", f.skipModuleData())
		case opFunction:
			f.refused.add("the function library %.100q", libraryName(f.string(&f.text)))
		case opFunctionPreGA:
			f.failf("Millrace cannot hold the function library %.100q", f.string(&f.text))
		case opKeyMeta:
			f.failf("Millrace cannot hold a module's note on a key, or a cluster's unfinished import of a slot")
		default:
			f.string(&f.key)
			return op, f.err == nil
		}
	}
	return 0, false
}

func (f *file) aux() {
	const maxNotes, maxNoteBytes = 32, 256
	name, value := f.string(&f.name), f.string(&f.text)
	if len(f.info.Aux) < maxNotes && len(name)+len(value) <= maxNoteBytes {
		f.info.Aux[string(name)] = string(value)
	}
}

func (f *file) finish() error {
	if f.info.Version >= firstChecksumVersion {
		actual := f.sum
		// Redis writes zero with "rdbchecksum no".
		if claimed := unsigned(f.fixed(8)); claimed != 0 && claimed != actual {
			f.failf("the checksum does not match, so the data is damaged")
		}
	}
	f.info.Bytes = f.offset
	if f.err != nil {
		return fmt.Errorf("offset %d: %w", f.offset, f.err)
	}
	if f.refused.Total > 0 {
		return &f.refused
	}
	return nil
}
