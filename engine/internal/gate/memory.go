package gate

func (g *Gate) overMemory() bool {
	limit := g.parts.Settings.MaxMemory
	return limit > 0 && g.parts.Space.Used() > limit
}

// OutOfMemory reports whether commands that add data are refused. They are not while eviction can still bring memory within maxmemory.
func (g *Gate) OutOfMemory() bool { return g.overMemory() && !g.parts.Space.MayEvict() }

// EvictionDue reports whether Evict has work.
func (g *Gate) EvictionDue() bool {
	return g.overMemory() && g.MayWriteInBackground() && g.parts.Space.MayEvict()
}

// Evict removes keys for one slice of time, if memory is above maxmemory.
func (g *Gate) Evict() {
	if !g.EvictionDue() {
		return
	}
	space := g.parts.Space
	took := g.parts.Clock.Slice(func() (more bool) {
		evicted := space.EvictOne()
		return evicted && g.overMemory()
	})
	g.parts.Stats.Event("eviction-cycle", space.Now, took)
}
