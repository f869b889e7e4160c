package dedupe

// redisHashBytes is the size of the name that Redis gives to a message of IDMPAUTO.
const redisHashBytes = 16

// Imported returns the key of a message that Redis has remembered under a name.
//
// A name of 16 bytes may be the producer's own, or Redis's hash of the fields: its files do not say. Such a message
// is listed under a producer whose first word is zero, which in practice no digest's is. That is how the table can
// tell, at no cost to other streams and with nothing more to store, that it may hold Redis's hashes.
func Imported(producer, name []byte) Key {
	k := Named(producer, name)
	if len(name) == redisHashBytes {
		k.Producer.Ms = 0
	}
	return k
}
