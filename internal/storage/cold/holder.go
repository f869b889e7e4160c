package cold

// Holder is a run of blocks, of which the oldest may be in segment files. Only Verify can change what it reads as.
type Holder interface {
	// Attach names the store. It is called before any block is cold, and whenever the value is given to another key.
	Attach(*Store)
	// Usage takes constant time.
	Usage() Usage
	// Spill puts about that many bytes of the oldest hot blocks in the store.
	// A block that is still growing goes only if it is the last hot one.
	Spill(bytes int64)
	// Ripe is called before a snapshot. It returns how many hot bytes seem set to stay, and are better spilled than saved.
	Ripe() int64
	// Tidy does a slice of rewriting: of blocks in Sparse files, and of those that are in several pieces.
	// It starts from 0, passes over what Peek lacks, and returns where to go on from.
	Tidy(from uint64) (next uint64, more bool)
	// Unerased looks at a slice of the cold blocks, and appends those that hold deleted data, or whose file is being evacuated.
	// It starts from 0, and returns where the slice ends.
	Unerased(from uint64, found []Extent) (_ []Extent, next uint64, more bool)
	// Erase puts such blocks of a slice in the store again, without the deleted data. It passes over what Peek lacks.
	Erase(from, before uint64)
	// Verify reads every cold block, until visit returns false. With drop it removes, unlogged, the damaged ones that visit accepts.
	Verify(drop bool, visit func(Verdict) bool)
}

// Verdict is the outcome of verifying a block.
type Verdict struct {
	Bytes    int64
	Err      error
	Contents string // in words, if there is an error
}

// Usage says where blocks are.
type Usage struct {
	Hot, Cold int64 // bytes in memory, and in segment files
	Splinters int64 // how many more pieces there are than blocks
}

// Plus returns the sum.
func (u Usage) Plus(v Usage) Usage {
	return Usage{u.Hot + v.Hot, u.Cold + v.Cold, u.Splinters + v.Splinters}
}

// Minus returns the difference.
func (u Usage) Minus(v Usage) Usage {
	return Usage{u.Hot - v.Hot, u.Cold - v.Cold, u.Splinters - v.Splinters}
}
