package main

import (
	"fmt"
	"strconv"
)

// bounded is a flag for a whole number within limits.
type bounded struct {
	value     *int
	low, high int
}

func within(value *int, low, high int) *bounded { return &bounded{value, low, high} }

func (b *bounded) Set(text string) error {
	n, err := strconv.Atoi(text)
	if err != nil || n < b.low || n > b.high {
		return fmt.Errorf("it must be a whole number from %d to %d", b.low, b.high)
	}
	*b.value = n
	return nil
}

func (b *bounded) String() string { return strconv.Itoa(*b.value) }

func (*bounded) Type() string { return "int" }
