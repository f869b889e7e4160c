//go:build !linux

package wire

import "time"

// epoll is never made off Linux, so its methods are never called.
type epoll[T any] struct {
	adopt func(plainSocket, T) (Conn, error)
	wait  func([]Event[T], time.Duration) ([]Event[T], error)
	wake  func()
	close func()
}

func newEpoll[T any](*lingerers) (*epoll[T], error) { return nil, nil }
