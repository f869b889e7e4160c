package keyspace

import "time"

// An entry's 24 usage bits hold the second of its last use or, under an LFU
// policy, the minute of its last use (16 bits) and a logarithmic counter (8 bits).

const (
	initialFrequency = 5 // so that a new key is not the first to go
	maxFrequency     = 255

	// These times wrap around. If the wall clock is set back, a key seems to have been idle for nearly their whole
	// range. So an idle time within a day of the range counts as none.
	maxIdleSeconds = usageMask - 24*60*60
	maxIdleMinutes = 1<<16 - 1 - 24*60
)

func (k *Keyspace) second() uint32 { return uint32(k.Now/1000) & usageMask }

func (k *Keyspace) minute() uint16 { return uint16(k.Now / 60000) }

func (k *Keyspace) withFrequency(counter uint32) uint32 { return uint32(k.minute())<<8 | counter }

func (k *Keyspace) freshUsage() uint32 {
	if k.settings.MaxMemoryPolicy.LFU() {
		return k.withFrequency(initialFrequency)
	}
	return k.second()
}

func (e *entry) setUsage(usage uint32) { e.bits = e.bits&^usageMask | usage&usageMask }

// use notes an access. Under an LFU policy, the higher the counter is, the less likely it is to rise.
func (k *Keyspace) use(e *entry) {
	if !k.settings.MaxMemoryPolicy.LFU() {
		e.setUsage(k.second())
		return
	}
	counter := k.frequency(e)
	odds := float64(max(counter, initialFrequency)-initialFrequency)*float64(k.settings.LFULogFactor) + 1
	if counter < maxFrequency {
		if draw := k.rand.Float64(); draw*odds < 1 {
			counter++
		}
	}
	e.setUsage(k.withFrequency(counter))
}

func (k *Keyspace) idleSeconds(e *entry) uint32 {
	if idle := (k.second() - e.bits) & usageMask; idle <= maxIdleSeconds {
		return idle
	}
	return 0
}

// frequency returns the counter, less one for each decay period since the last use.
func (k *Keyspace) frequency(e *entry) uint32 {
	counter := e.bits & maxFrequency
	idle := k.minute() - uint16(e.bits>>8)
	if period := k.settings.LFUDecayTime; period > 0 && idle <= maxIdleMinutes {
		counter -= min(counter, uint32(time.Duration(idle)*time.Minute/period))
	}
	return counter
}

// IdleSeconds returns how long ago an existing key was used. It has no meaning under an LFU policy.
func (d *DB) IdleSeconds(key []byte) int64 { return int64(d.space.idleSeconds(d.existing(key))) }

// Frequency returns an existing key's use counter. It has meaning only under an LFU policy.
func (d *DB) Frequency(key []byte) int64 { return int64(d.space.frequency(d.existing(key))) }

// SetUsage sets an existing key's frequency under an LFU policy, and its idle time under any other.
// It does nothing if that argument is negative.
func (d *DB) SetUsage(key []byte, idleSeconds, frequency int64) {
	switch k, lfu := d.space, d.space.settings.MaxMemoryPolicy.LFU(); {
	case lfu && frequency >= 0:
		d.existing(key).setUsage(k.withFrequency(uint32(min(frequency, maxFrequency))))
	case !lfu && idleSeconds >= 0:
		d.existing(key).setUsage(k.second() - uint32(min(idleSeconds, maxIdleSeconds/2))) // room to grow older
	}
}
