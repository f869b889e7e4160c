package server

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/millrace-mq/millrace/internal/contracts/command"
)

// farewellTime is how long clients have to read their last replies.
const farewellTime = time.Second

// ending is how the server is coming to stop.
type ending struct {
	asked     bool  // by SHUTDOWN, which has seen to any snapshot
	abandoned bool  // a script was given up, so the last turn never happened
	failure   error // for which it was given up, if any
}

func (s *Server) stopping() bool { return s.ending.asked || s.ending.abandoned || s.stopAsked.Load() }

func (s *Server) mayStop() bool {
	return s.stopping() && (s.ending.abandoned || s.replication.MayStop())
}

// savesAtExit reports whether a snapshot is all that would keep the latest changes.
func (s *Server) savesAtExit() bool { return !s.settings.AppendOnly && len(s.settings.Save) > 0 }

// savesAtSignal is savesAtExit for a stop that no SHUTDOWN has asked for.
func (s *Server) savesAtSignal() bool {
	asked := slices.Contains(s.settings.ShutdownOnSigterm, "save") || slices.Contains(s.settings.ShutdownOnSigint, "save")
	return s.savesAtExit() || asked && !s.settings.AppendOnly
}

func (s *Server) shutdown(c *command.Call) error {
	var save, noSave, force, abort bool
	for _, arg := range c.Args[1:] {
		switch {
		case command.Is(arg, "save"):
			save = true
		case command.Is(arg, "nosave"):
			noSave = true
		case command.Is(arg, "force"):
			force = true
		case command.Is(arg, "abort"):
			abort = true
		case !command.Is(arg, "now"):
			return command.ErrSyntax
		}
	}
	switch {
	case save && noSave || abort && len(c.Args) > 2:
		return command.ErrSyntax
	case abort:
		return command.Error("ERR No shutdown in progress.")
	case s.inScript && !noSave:
		return command.ErrBusy
	}
	var err error
	if save {
		err = s.engine.Snapshot()
	}
	if err == nil && !noSave {
		err = s.engine.SaveForStop(s.savesAtExit())
	}
	if err != nil && !force {
		return command.Errorf("ERR Errors trying to SHUTDOWN: %v", err)
	}
	s.ending.asked = true
	return nil
}

// shutDown follows the loop. Replies go last, once closing the engine has synced what they reveal.
func (s *Server) shutDown(cause error) error {
	s.log.Info("stopping")
	close(s.stopped)
	s.listeners.Close()
	s.replication.Close()
	var err error
	if cause == nil && !s.ending.asked && s.savesAtSignal() {
		err = s.engine.SaveForStop(true)
	}
	if err = errors.Join(cause, err, s.engine.Close()); err == nil && !s.ending.abandoned {
		s.sayFarewell()
	}
	for _, c := range s.clients {
		s.drop(c)
	}
	if err == nil {
		s.log.Info("stopped")
	}
	return err
}

func (s *Server) sayFarewell() {
	s.released = math.MaxUint64
	for _, c := range s.clients {
		s.finish(c)
		s.handOver(c, 0)
	}
	for deadline := time.Now().Add(farewellTime); len(s.clients) > 0 && s.now.Before(deadline); {
		if s.poll(&s.turn, time.Millisecond) != nil {
			return
		}
		for _, c := range s.clients {
			s.send(c)
		}
	}
}
