package command

// ErrNumKeys is the reply to a count of keys that is not positive.
const ErrNumKeys Error = "ERR numkeys should be greater than 0"

// MultiPop is the request of LMPOP, ZMPOP and their blocking forms. End is an end of the collection.
type MultiPop[End any] struct {
	Keys  [][]byte
	From  End
	Count int64
}

// ParseMultiPop reads: numkeys key [key ...] end [COUNT count].
func ParseMultiPop[End any](args [][]byte, parseEnd func([]byte) (End, error)) (MultiPop[End], error) {
	p := MultiPop[End]{Count: 1}
	keys, err := IntAtLeast(args[0], 1, ErrNumKeys)
	if err != nil {
		return p, err
	}
	if keys > int64(len(args)-2) {
		return p, ErrSyntax
	}
	p.Keys = args[1 : 1+keys]
	p.From, err = parseEnd(args[1+keys])
	if err != nil {
		return p, err
	}
	options := args[2+keys:]
	if len(options) >= 2 && Is(options[0], "count") {
		p.Count, err = IntAtLeast(options[1], 1, "ERR count should be greater than 0")
		options = options[2:]
	}
	if err == nil && len(options) > 0 {
		err = ErrSyntax
	}
	return p, err
}
