package main

import (
	"fmt"
	"strconv"
)

// bounded is a flag for a whole number.
type bounded struct {
	value     *int
	low, high int
}

func within(value *int, low, high int) *bounded { return &bounded{value, low, high} }

func (b *bounded) Set(text string) (err error) {
	if *b.value, err = strconv.Atoi(text); err != nil || *b.value < b.low || *b.value > b.high {
		return fmt.Errorf("it must be a whole number from %d to %d", b.low, b.high)
	}
	return nil
}

func (b *bounded) String() string { return strconv.Itoa(*b.value) }

func (*bounded) Type() string { return "int" }
