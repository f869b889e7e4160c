package rdb

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"

	"github.com/millrace-mq/millrace/internal/contracts/plain"
)

const (
	// Nodes have Redis's default size.
	nodeEntries = 100
	nodeBytes   = 4096
	// maxEntryBytes is the most that Redis lets one entry hold.
	maxEntryBytes = 1 << 30
)

// nodeFill decides where nodes begin.
type nodeFill struct{ entries, bytes int }

// add counts an entry in, and reports whether it begins a node.
func (f *nodeFill) add(fields [][]byte) (begins bool) {
	size := 0
	for _, field := range fields {
		size += len(field) + 2
	}
	if f.entries == nodeEntries || f.bytes+size > nodeBytes {
		*f = nodeFill{}
	}
	f.entries++
	f.bytes += size
	return f.entries == 1
}

func (e *encoder) stream(s plain.Stream) {
	var (
		fill         nodeFill
		nodes, count uint64
		first        plain.ID
	)
	for id, fields := range s.Entries {
		count++
		if count == 1 {
			first = id
		}
		beginsNode := fill.add(fields)
		if beginsNode {
			nodes++
		}
		if fill.bytes > maxEntryBytes {
			e.err = cmp.Or(e.err, fmt.Errorf("the stream entry %d-%d is larger than the 1 GiB that Redis allows", id.Ms, id.Seq))
			return
		}
	}
	e.length(nodes)
	e.nodes(s)

	state, err := s.State()
	e.err = cmp.Or(e.err, err)
	e.length(count)
	e.id(state.LastID)
	e.id(first)
	e.id(state.MaxDeletedID)
	e.length(state.EntriesAdded)
	e.length(uint64(len(state.Groups)))
	for _, g := range state.Groups {
		e.group(g)
	}
}

func (e *encoder) id(id plain.ID) {
	e.length(id.Ms)
	e.length(id.Seq)
}

func (e *encoder) rawID(id plain.ID) {
	var raw [rawIDBytes]byte
	e.raw(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(raw[:0], id.Ms), id.Seq))
}

func (e *encoder) nodes(s plain.Stream) {
	var (
		fill nodeFill
		node nodeBuilder
	)
	node.pack.shortBackSizes = e.shortBackSizes
	for id, fields := range s.Entries {
		beginsNode := fill.add(fields)
		if beginsNode {
			e.node(&node)
			node.begin(id, fields)
		}
		node.add(id, fields)
	}
	e.node(&node)
	e.readerSpecific = node.pack.readerSpecific
}

func (e *encoder) node(n *nodeBuilder) {
	if n.entries == 0 {
		return
	}
	// The count leads the node, and is small enough to be its element's one byte.
	n.pack.buf[listpackHeaderBytes] = n.entries
	e.length(rawIDBytes)
	e.rawID(n.base)
	e.string(n.pack.finish())
}

type nodeBuilder struct {
	pack    listpackBuilder
	base    plain.ID
	shared  [][]byte
	entries byte
}

func (n *nodeBuilder) begin(id plain.ID, fields [][]byte) {
	n.base = id
	n.shared = n.shared[:0]
	n.entries = 0
	n.pack.reset()
	n.pack.number(0) // live entries, filled in at the end
	n.pack.number(0) // deleted entries
	n.pack.number(int64(len(fields) / 2))
	for i := 0; i < len(fields); i += 2 {
		n.pack.text(fields[i])
		n.shared = append(n.shared, bytes.Clone(fields[i]))
	}
	n.pack.number(0)
}

func (n *nodeBuilder) add(id plain.ID, fields [][]byte) {
	shares := len(fields) == 2*len(n.shared)
	for i := 0; shares && i < len(n.shared); i++ {
		shares = bytes.Equal(fields[2*i], n.shared[i])
	}
	start, flags := n.pack.count, int64(0)
	if shares {
		flags = flagSharedFields
	}
	n.pack.number(flags)
	n.pack.number(int64(id.Ms - n.base.Ms))
	n.pack.number(int64(id.Seq - n.base.Seq))
	if !shares {
		n.pack.number(int64(len(fields) / 2))
	}
	for i, text := range fields {
		if !shares || i%2 == 1 {
			n.pack.text(text)
		}
	}
	n.pack.number(int64(n.pack.count - start))
	n.entries++
}

func (e *encoder) group(g plain.Group) {
	e.string([]byte(g.Name))
	e.id(g.LastID)
	e.length(uint64(g.EntriesRead))
	held := make([][]plain.ID, len(g.Consumers))
	e.length(uint64(len(g.Pending)))
	for _, p := range g.Pending {
		e.rawID(p.ID)
		e.fixed(uint64(p.DeliveredAt))
		e.length(p.Deliveries)
		held[p.Consumer] = append(held[p.Consumer], p.ID)
	}
	e.length(uint64(len(g.Consumers)))
	for i, c := range g.Consumers {
		e.string([]byte(c.Name))
		e.fixed(uint64(c.SeenAt))
		e.length(uint64(len(held[i])))
		for _, id := range held[i] {
			e.rawID(id)
		}
	}
}
