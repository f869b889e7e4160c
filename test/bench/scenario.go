package main

import "slices"

// A scenario is one piece of work, and the figures that it yields.
type scenario struct {
	figures []figure
	subject measurement
	peers   []peer
}

// A measurement starts its own servers, checks that the work was really done, and returns a value for each figure.
type measurement func(*trial) []float64

// A peer is what Millrace is compared with: another server, or Millrace itself on an easier case.
type peer struct {
	name    string
	measure measurement
}

// A figure is a row of the report.
type figure struct {
	unit    string
	targets targets
}

var scenarios = map[string]scenario{}

// register adds a scenario. Names are sorted, and -only matches them.
func register(name string, s scenario) {
	if _, taken := scenarios[name]; taken {
		panic("two scenarios are named " + name)
	}
	scenarios[name] = s
}

// against is a scenario with one figure and one peer.
func against(p peer, subject measurement, unit string, ratio target) scenario {
	return scenario{figures: []figure{{unit, targets{p.name: ratio}}}, subject: subject, peers: []peer{p}}
}

// keeping drops the peers whose names are not wanted.
func (s scenario) keeping(wanted func(name string) bool) scenario {
	s.peers = slices.DeleteFunc(slices.Clone(s.peers), func(p peer) bool { return !wanted(p.name) })
	return s
}

func (s scenario) beside(names ...string) scenario {
	return s.keeping(func(name string) bool { return slices.Contains(names, name) })
}

// wrapped has every side measured by way of around.
func (s scenario) wrapped(around func(*trial, measurement) []float64) scenario {
	wrap := func(measure measurement) measurement {
		return func(t *trial) []float64 { return around(t, measure) }
	}
	s.subject, s.peers = wrap(s.subject), slices.Clone(s.peers)
	for i, p := range s.peers {
		s.peers[i].measure = wrap(p.measure)
	}
	return s
}
