package keyslot

// polynomial is that of CRC-16/XMODEM, which starts from 0 and reflects nothing.
const polynomial = 0x1021

// tables[n][b] is the CRC of the byte b followed by n zero bytes.
var tables = makeTables()

func makeTables() (t [8][256]uint16) {
	for b := range 256 {
		crc := uint16(b) << 8
		for n := range t {
			for range 8 {
				crc = crc<<1 ^ crc>>15*polynomial
			}
			t[n][b] = crc
		}
	}
	return t
}

// crc16 takes eight bytes at a time ("slicing by 8"), because it runs for every key that is written.
// The eight look-ups of a step do not wait for one another, as those of a byte-wise loop must.
func crc16(b []byte) (crc uint16) {
	for ; len(b) >= 8; b = b[8:] {
		crc = tables[7][b[0]^byte(crc>>8)] ^ tables[6][b[1]^byte(crc)] ^ tables[5][b[2]] ^ tables[4][b[3]] ^
			tables[3][b[4]] ^ tables[2][b[5]] ^ tables[1][b[6]] ^ tables[0][b[7]]
	}
	for _, c := range b {
		crc = crc<<8 ^ tables[0][c^byte(crc>>8)]
	}
	return crc
}
