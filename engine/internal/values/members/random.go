package members

import (
	"math"

	"github.com/millrace-mq/millrace/engine/internal/containers/packed"
	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// maxRepeats bounds a negative count, which allows repeats and so could ask for a reply of any size.
const maxRepeats = 1 << 24

const errCountRange command.Error = "ERR value is out of range"

// Random serves HRANDFIELD, SRANDMEMBER and ZRANDMEMBER. option is the keyword that asks for values too, or "" if there is none.
func Random[V Collection](c *command.Call, view func(V) View, option string, writeValue ValueWriter) error {
	count, withValues, err := parseRandom(c.Args[2:], option)
	if err != nil {
		return err
	}
	v, err := command.Lookup[V](c, c.Args[1])
	if err != nil {
		return err
	}
	counted := len(c.Args) > 2
	switch {
	case v.Len() == 0 && counted:
		c.Reply.Array(0)
		return nil
	case v.Len() == 0:
		c.Reply.Null()
		return nil
	case count < -maxRepeats:
		return errCountRange
	}

	picks := int(max(-count, min(count, int64(v.Len()))))
	if counted {
		BeginPairs(c, picks, withValues)
	}
	write := func(name, value []byte) bool {
		if withValues && c.Reply.RESP3 {
			c.Reply.Array(2)
		}
		c.Reply.Bulk(name)
		if withValues {
			writeValue(c.Reply, value)
		}
		return true
	}
	if count < 0 {
		pickRepeating(c, view(v), picks, write)
	} else {
		PickDistinct(c, view(v), picks, write)
	}
	return nil
}

// BeginPairs begins an array of n names. With values, each pair is an array in RESP3, and all are flat in RESP2.
func BeginPairs(c *command.Call, n int, withValues bool) {
	if withValues && !c.Reply.RESP3 {
		n *= 2
	}
	c.Reply.Array(n)
}

func parseRandom(args [][]byte, option string) (count int64, withValues bool, err error) {
	if len(args) == 0 {
		return 1, false, nil
	}
	if option == "" && len(args) > 1 {
		return 0, false, command.ErrSyntax
	}
	count, err = command.IntBetween(args[0], -math.MaxInt64, math.MaxInt64)
	switch {
	case err != nil || len(args) == 1:
		return count, false, err
	case len(args) > 2 || !command.Is(args[1], option):
		return 0, false, command.ErrSyntax
	case max(count, -count) > math.MaxInt64/2:
		return 0, false, errCountRange
	}
	return count, true, nil
}

func pickRepeating(c *command.Call, v View, picks int, write func(name, value []byte) bool) {
	// Reaching a rank in a packed collection takes a pass over it, so many picks are made from a copy.
	const copiedAtMost = 1 << 16
	var copies []packed.Entry
	if picks > v.Len() && v.Len() <= copiedAtMost {
		v.Walk(0, v.Len(), func(name, value []byte) bool {
			copies = append(copies, packed.NewEntry(name, value))
			return true
		})
	}
	for ; picks > 0 && !c.Reply.Overflowed(); picks-- {
		if rank := c.Rand.IntN(v.Len()); copies != nil {
			write(copies[rank].Pair())
		} else {
			v.Walk(rank, rank+1, write)
		}
	}
}

// PickDistinct passes picks different names to write, chosen uniformly.
func PickDistinct(c *command.Call, v View, picks int, write func(name, value []byte) bool) {
	if picks == v.Len() {
		v.Walk(0, picks, write)
		return
	}
	// These are the first steps of a Fisher-Yates shuffle of the ranks, with a map for those that it has moved.
	moved := make(map[int]int, picks)
	rankAt := func(i int) int {
		if rank, ok := moved[i]; ok {
			return rank
		}
		return i
	}
	for i := range picks {
		j := i + c.Rand.IntN(v.Len()-i)
		rank := rankAt(j)
		moved[j] = rankAt(i)
		v.Walk(rank, rank+1, write)
	}
}
