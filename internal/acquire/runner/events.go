package runner

import (
	"context"
	"errors"
	"fmt"
	"time"

	"acqd/internal/bench/connect"
	"acqd/internal/store/record"
	"acqd/internal/system/durable"
)

func (j *Job) notice(format string, args ...any) {
	j.notify(record.Event{Kind: "notice", Message: fmt.Sprintf(format, args...)})
}

// notify passes an event on at once, and queues it for the run's log. It belongs to the point that is being taken,
// which may be far ahead of the last that is committed.
func (j *Job) notify(event record.Event) {
	event.Time = time.Now().UTC()
	event.Point = j.next
	if j.Run != nil {
		event.Point = max(j.next, j.Run.Captured())
	}
	j.eventsLock.Lock()
	j.events = append(j.events, event)
	j.eventsLock.Unlock()
	if j.options.OnEvent != nil {
		j.options.OnEvent(event)
	}
}

// flushEvents writes the queued events to the run.
func (j *Job) flushEvents() error {
	j.eventsLock.Lock()
	defer j.eventsLock.Unlock()
	for ; len(j.events) > 0; j.events = j.events[1:] {
		if err := j.Run.Log(j.events[0], nil); err != nil {
			return err
		}
	}
	return nil
}

func (j *Job) recordBeginning() error {
	begin := record.Event{Kind: "started", Instruments: j.bench.Instruments()}
	if j.info.Starts > 0 {
		begin.Kind = "resumed"
	}
	err := j.Run.Log(begin, func(info *record.Info) {
		info.State = record.Running
		info.Error = ""
		info.Starts++
	})
	if err != nil {
		return err
	}
	return j.flushEvents()
}

func (j *Job) recordEnd(ctx context.Context, err error) error {
	state := record.Done
	message := ""
	if err != nil {
		state = record.Failed
		message = err.Error()
	}
	if durable.IsFull(err) || errors.Is(err, connect.ErrInterlock) {
		state = record.Paused // it can go on once someone has seen to the cause
	}
	if cause := context.Cause(ctx); cause != nil && errors.Is(err, cause) {
		state = record.Interrupted
	}
	if stop, ok := errors.AsType[Stop](err); ok {
		state = record.State(stop)
	}
	return j.Run.Log(record.Event{Kind: string(state), Message: message}, func(info *record.Info) {
		info.State = state
		info.Error = message
	})
}
