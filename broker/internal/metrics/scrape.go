// Package metrics serves /metrics. Nothing is counted for its sake alone: a scrape reads INFO, the engine's histograms and a census.
package metrics

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/millrace-mq/millrace/broker/internal/census"
	"github.com/millrace-mq/millrace/broker/internal/server"
	"github.com/millrace-mq/millrace/engine"
	"github.com/millrace-mq/millrace/internal/contracts/figures"
	"github.com/millrace-mq/millrace/internal/formats/status"
)

const (
	prefix  = "millrace_"
	gauge   = prometheus.GaugeValue
	counter = prometheus.CounterValue
)

// Exporter answers scrapes.
type Exporter struct {
	server *server.Server
	taker  *census.Taker
}

// New returns an Exporter.
func New(s *server.Server, taker *census.Taker) *Exporter { return &Exporter{s, taker} }

// Serve gives the metrics that the caller may see.
func (x *Exporter) Serve(w http.ResponseWriter, r *http.Request, caller *server.Caller) error {
	if !caller.MayInfo && !caller.MayScan {
		http.Error(w, "metrics need a user who may run INFO or QSCAN", http.StatusForbidden)
		return nil
	}
	var s scrape
	if caller.MayInfo {
		var info string
		var histograms figures.Histograms
		err := x.server.Shard().Durably(r.Context(), func() (err error) {
			info, err = x.server.Info(r.Context())
			if err != nil {
				return err
			}
			return x.server.Shard().Inspect(r.Context(), func(e *engine.Engine) { histograms = e.Histograms() })
		})
		if err != nil {
			return err
		}
		s.addNode(status.Parse(info), caller.Settings)
		s.addHistograms(&histograms)
	}
	if caller.MayScan {
		c, err := x.taker.Take(r.Context(), caller)
		if err != nil {
			return err
		}
		s.addQueues(c.Queues, caller.Settings.MetricsLimit)
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(s)
	promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP(w, r)
	return nil
}

// scrape is a prometheus.Collector of values that have been read already.
type scrape []prometheus.Metric

func (scrape) Describe(chan<- *prometheus.Desc) {}

func (s scrape) Collect(out chan<- prometheus.Metric) {
	for _, m := range s {
		out <- m
	}
}

// family returns a function that adds a sample.
func (s *scrape) family(name string, kind prometheus.ValueType, help string, labels ...string) func(float64, ...string) {
	desc := prometheus.NewDesc(prefix+name, help, labels, nil)
	return func(value float64, labels ...string) {
		for i, name := range labels {
			labels[i] = label(name)
		}
		*s = append(*s, prometheus.MustNewConstMetric(desc, kind, value, labels...))
	}
}

func oneIf(set bool) float64 {
	if set {
		return 1
	}
	return 0
}
