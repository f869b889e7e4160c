package monitoring_test

import "testing"

func TestForgettingIdempotencyIDsEarlyIsReported(t *testing.T) {
	s := start(t)
	client := s.Client()
	run(t, client, "XGROUP CREATE s g 0 MKSTREAM\nXCFGSET s IDMP-MAXBYTES 1")
	repeat(client, 103, "'XADD', 's', 'IDMP', 'p', i, '*', 'f', 'v'")
	s.Await(`forgets idempotency IDs before IDMP-DURATION.* stream=s .*raise IDMP-MAXBYTES`)
	scrape(t, s).expect(t, samples{`stream_idmp_forgotten_total{db="0",stream="s"}`: 3})
}
