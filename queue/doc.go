// Package queue is the Go library for Millrace: typed jobs, fan-out, event sourcing and reliable lists.
//
//	rdb := redis.NewClient(&redis.Options{Addr: "localhost:6379"})
//	emails := queue.New[Email](rdb, "emails")
//
//	id, err := emails.Publish(ctx, Email{To: "ann@example.com"})
//
//	err = emails.Work(ctx, func(ctx context.Context, job *queue.Job[Email]) error {
//		return send(ctx, job.Payload)
//	})
//
// A [Queue] gives each job to one worker, a [Topic] gives it to every subscriber, an [EventStore] keeps the histories
// of aggregates, and a [List] is a queue on a plain list. All are safe for concurrent use, and need no closing.
// Make each once and share it, so that concurrent writes share round trips.
//
// They take a go-redis client, with any settings: one from redis.NewFailoverClient follows a group's primary.
// If a node stops answering, they look for the primary again. On a slow network they time out only when there is no progress.
// A write whose reply is lost is repeated so that it takes effect once; see [ErrUnknownOutcome].
// A job is handled at least once, so a handler should be safe to run again.
package queue
