//go:build linux

// Bare is the least that a server can do and still sync each message before it replies: one epoll loop
// that keeps nothing and makes up no ID. Its rate is about the most that a machine and a load generator allow.
//
//	bare FILE
package main

import (
	"bytes"
	"fmt"
	"log"
	"os"

	"golang.org/x/sys/unix"

	"github.com/millrace-mq/millrace/internal/formats/resp"
)

const fileBytes = 256 << 20

type client struct {
	fd     int
	parser resp.Parser
	input  []byte
	out    resp.Writer
}

type server struct {
	args   [][]byte
	record []byte
	added  int64
}

func main() {
	file := must(os.Create(os.Args[1]))
	check(unix.Fallocate(int(file.Fd()), 0, 0, fileBytes))
	check(file.Sync())
	listener, poll := listen(), must(unix.EpollCreate1(0))
	watch := func(fd int) {
		check(unix.EpollCtl(poll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd)}))
	}
	watch(listener)

	var s server
	var served []*client
	clients, events, buffer := map[int]*client{}, make([]unix.EpollEvent, 1024), make([]byte, 64<<10)
	for {
		ready, _ := unix.EpollWait(poll, events, -1) // Only a signal can fail it.
		for _, event := range events[:max(ready, 0)] {
			if c := clients[int(event.Fd)]; c == nil {
				fd, _, err := unix.Accept(listener)
				check(err)
				clients[fd] = &client{fd: fd}
				watch(fd)
			} else if n, _ := unix.Read(c.fd, buffer); n > 0 {
				s.execute(c, buffer[:n])
				served = append(served, c)
			} else {
				delete(clients, c.fd)
				check(unix.Close(c.fd))
			}
		}
		if len(s.record) > 0 {
			must(file.Write(s.record))
			check(unix.Fdatasync(int(file.Fd())))
		}
		for _, c := range served {
			_, _ = unix.Write(c.fd, c.out.Bytes()) // A client may have gone.
			c.out.Truncate(0)
		}
		s.record, served = s.record[:0], served[:0]
	}
}

func listen() int {
	fd := must(unix.Socket(unix.AF_INET, unix.SOCK_STREAM, 0))
	check(unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1))
	check(unix.Bind(fd, &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}))
	check(unix.Listen(fd, unix.SOMAXCONN))
	fmt.Println("port", must(unix.Getsockname(fd)).(*unix.SockaddrInet4).Port)
	return fd
}

func (s *server) execute(c *client, in []byte) {
	if len(c.input) > 0 {
		in = append(c.input, in...)
	}
	limits := resp.Limits{Arguments: 16, BulkBytes: 1 << 20}
	for {
		args, size, err := c.parser.Next(in, s.args[:0], &limits)
		check(err)
		if size == 0 {
			c.input = bytes.Clone(in)
			return
		}
		s.args, in = args, in[size:]
		switch string(args[0]) {
		case "XADD":
			s.record = append(s.record, args[len(args)-1]...)
			s.added++
			c.out.BulkString("1700000000000-100")
		case "XLEN":
			c.out.Int64(s.added)
		default:
			c.out.Error("ERR unknown command")
		}
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}
