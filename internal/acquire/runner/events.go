package runner

import (
	"context"
	"errors"
	"fmt"

	"acqd/internal/store/record"
	"acqd/internal/system/durable"
)

func (j *Job) notice(format string, args ...any) {
	j.notify(record.Event{Kind: "notice", Message: fmt.Sprintf(format, args...)})
}

// notify passes an event on at once, and queues it for the run's log.
func (j *Job) notify(event record.Event) {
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
		info.State, info.Error, info.Starts = record.Running, "", info.Starts+1
	})
	if err != nil {
		return err
	}
	return j.flushEvents()
}

func (j *Job) recordEnd(ctx context.Context, err error) error {
	state, message := record.Done, ""
	if err != nil {
		state, message = record.Failed, err.Error()
	}
	if durable.IsFull(err) {
		state = record.Paused // it goes on once there is room
	}
	if cause := context.Cause(ctx); cause != nil && errors.Is(err, cause) {
		state = record.Interrupted
		if stop, ok := errors.AsType[Stop](cause); ok {
			state = record.State(stop)
		}
	}
	return j.Run.Log(record.Event{Kind: string(state), Message: message}, func(info *record.Info) {
		info.State, info.Error = state, message
	})
}
