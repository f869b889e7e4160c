package keyspace

import (
	"bytes"
	"fmt"
	"testing"
)

// writeLoads are SETs that go round a number of keys.
var writeLoads = []struct {
	name             string
	keys, valueBytes int
}{
	{"one key", 1, 100},
	{"many keys", 1024, 100},
	{"large values", 2, 1 << 20},
}

const writesPerRecord = 16

func loadKeys(n int) (keys [][]byte) {
	for i := range n {
		keys = append(keys, fmt.Appendf(nil, "key:%012d", i))
	}
	return keys
}

// BenchmarkLog measures the logging of a record alone, without the changes to the data.
func BenchmarkLog(b *testing.B) {
	for _, load := range writeLoads {
		b.Run(load.name, func(b *testing.B) {
			k, keys, value := newSpace(), loadKeys(load.keys), make([]byte, load.valueBytes)
			writes := min(writesPerRecord, 1+(1<<20)/load.valueBytes)
			next, recordBytes := 0, 0
			b.ReportAllocs()
			for b.Loop() {
				for range writes {
					k.DB(0).log(keys[next%len(keys)]).Op(opPutBytes).Bytes(value).Int(0)
					next++
				}
				recordBytes = len(k.OpenRecord.Run())
				k.OpenRecord.Reset()
			}
			b.ReportMetric(float64(recordBytes), "B/record")
		})
	}
}

func BenchmarkApply(b *testing.B) {
	for _, load := range writeLoads[:2] {
		b.Run(load.name, func(b *testing.B) {
			k, keys := newSpace(), loadKeys(load.keys)
			k.observer = unheard{k.observer}
			for i := range writesPerRecord {
				k.DB(0).PutBytes(keys[i%len(keys)], make([]byte, load.valueBytes), 0)
			}
			record := bytes.Clone(k.OpenRecord.Run())
			b.ReportAllocs()
			for b.Loop() {
				if err := k.Apply(record); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

// unheard is an Observer that takes no time over writes.
type unheard struct{ Observer }

func (unheard) Touched(int, []byte) {}
