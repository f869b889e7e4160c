package entries

// tally sums blocks, so that counting and trimming can take a page at a time.
type tally struct {
	pieces, blocks     int32 // blocks counts whole ones
	entries            int
	payload, hot, cold int64
}

func (b *block) tally() tally {
	t := tally{pieces: 1, entries: b.live.count(), payload: int64(b.payload)}
	if b.head {
		t.blocks = 1
	}
	if b.isCold() {
		t.cold = int64(b.extent.Length)
	} else {
		t.hot = int64(b.extent.Length)
	}
	return t
}

func (t *tally) add(u tally, sign int64) {
	t.pieces += int32(sign) * u.pieces
	t.blocks += int32(sign) * u.blocks
	t.entries += int(sign) * u.entries
	t.payload += sign * u.payload
	t.hot += sign * u.hot
	t.cold += sign * u.cold
}

func (t tally) plus(u tally) tally {
	t.add(u, 1)
	return t
}

func (t tally) minus(u tally) tally {
	t.add(u, -1)
	return t
}
