package cold

// Holder is a value's run of blocks, of which the oldest may be in segment files.
// Its methods move blocks about without changing what the value reads as, except for Verify with drop.
type Holder interface {
	// Attach names the store. It is called before any block is cold, and whenever the value is given to another key.
	Attach(*Store)
	// Usage says where the blocks are. It takes constant time.
	Usage() Usage
	// Spill puts about that many bytes of the oldest hot blocks in the store.
	// A block that is still growing goes only if it is the last hot one.
	Spill(bytes int64)
	// LongLivedBytes is called before a snapshot. It returns how many hot bytes seem
	// long-lived, and so are better spilled once than saved in every snapshot.
	LongLivedBytes() int64
	// Compact does a slice of compaction: it puts the blocks of Sparse files in the
	// store again, and joins blocks that are in several pieces. It skips blocks that
	// Peek does not find. from is 0 at first, and then the next of the call before.
	Compact(from uint64) (next uint64, more bool)
	// Unerased looks at a slice of the cold blocks, and appends to found those that
	// hold deleted data, or whose file is being evacuated. from is as for Compact.
	Unerased(from uint64, found []Extent) (_ []Extent, next uint64, more bool)
	// Erase puts the blocks that Unerased has found in a slice in the store again,
	// without the deleted data. It skips blocks that Peek does not find.
	Erase(from, before uint64)
	// Verify reads every cold block, until visit returns false. With drop it removes
	// the damaged blocks for which visit returns true, without logging that.
	Verify(drop bool, visit func(VerifyResult) bool)
}

// VerifyResult is the outcome of verifying a block.
type VerifyResult struct {
	Bytes    int64
	Err      error
	Contents string // in words, if there is an error
}

// Usage says where blocks are.
type Usage struct {
	Hot, Cold int64 // bytes in memory, and in segment files
	Fragments int64 // how many more pieces there are than blocks
}

// Plus returns the sum.
func (u Usage) Plus(v Usage) Usage {
	return Usage{u.Hot + v.Hot, u.Cold + v.Cold, u.Fragments + v.Fragments}
}

// Minus returns the difference.
func (u Usage) Minus(v Usage) Usage {
	return Usage{u.Hot - v.Hot, u.Cold - v.Cold, u.Fragments - v.Fragments}
}
