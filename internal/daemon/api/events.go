package api

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"acqd/internal/config/suggest"
	"acqd/internal/daemon"
	"acqd/internal/invalid"
	"acqd/internal/store/record"
)

const (
	// tick is the least time between two rounds of events, however fast points come.
	tick = 200 * time.Millisecond
	// heartbeat is the most time between two rounds, and so how soon a watcher hears of a run made beside the daemon.
	heartbeat   = 2 * time.Second
	maxWatchers = 256
	// maxBehind is how many rounds a watcher may fall behind before it is dropped.
	maxBehind = 32
)

var errCrowded = fmt.Errorf("%d clients are watching already: close some", maxWatchers)

// topics are the names of the events, in the order in which a round sends them.
var topics = []string{"point", "curves", "preview", "jobs", "status"}

// round holds the text of each topic's events. It is encoded once, when the first watcher wants it.
type round map[string]func() []byte

// hub sends each round to every watcher, and never waits for one.
type hub struct {
	mu       sync.Mutex
	latest   round
	watchers map[chan round]bool
}

func newHub() *hub { return &hub{latest: round{}, watchers: map[chan round]bool{}} }

// PointEvent tells of a point that has been committed.
type PointEvent struct {
	Run string `json:"run"`
	record.Point
}

func event[T any](topic string, values func() []T) func() []byte {
	return sync.OnceValue(func() (text []byte) {
		for _, value := range values() {
			if data, err := json.Marshal(value); err == nil {
				text = fmt.Appendf(text, "event: %s\ndata: %s\n\n", topic, data)
			}
		}
		return text
	})
}

func one[T any](topic string, value func() T) func() []byte {
	return event(topic, func() []T { return []T{value()} })
}

func newRound(news *daemon.News) round {
	r := round{"status": one("status", func() daemon.Status { return news.Status })}
	if news.Jobs != nil {
		r["jobs"] = one("jobs", func() Jobs { return Jobs{news.Jobs} })
	}
	if news.Curves != nil {
		r["curves"] = one("curves", news.Curves)
	}
	if news.Preview != nil {
		r["preview"] = one("preview", news.Preview)
	}
	r["point"] = event("point", func() (events []PointEvent) {
		for _, point := range news.Points {
			events = append(events, PointEvent{news.Run, point})
		}
		return events
	})
	return r
}

// publish turns the daemon's news into rounds until ctx ends.
func (h *hub) publish(ctx context.Context, d *daemon.Daemon) {
	var news *daemon.News
	for ctx.Err() == nil {
		news = d.NewsSince(news)
		h.send(newRound(news))
		quiet := heartbeat
		if news.Status.State != "idle" && news.Status.State != "paused" {
			quiet = 2 * tick // to show a slow ramp
		}
		select {
		case <-time.After(tick):
		case <-ctx.Done():
		}
		select {
		case <-d.Changed():
		case <-time.After(quiet):
		case <-ctx.Done():
		}
	}
}

func (h *hub) send(r round) {
	h.mu.Lock()
	defer h.mu.Unlock()
	latest := round{}
	for _, topic := range topics[1:] { // a point is told once
		latest[topic] = r[topic]
		if r[topic] == nil {
			latest[topic] = h.latest[topic]
		}
	}
	h.latest = latest
	for watcher := range h.watchers {
		select {
		case watcher <- r:
		default:
			delete(h.watchers, watcher)
			close(watcher)
		}
	}
}

// join returns a channel that begins with the present state.
func (h *hub) join() (chan round, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.watchers) >= maxWatchers {
		return nil, errCrowded
	}
	watcher := make(chan round, maxBehind)
	watcher <- h.latest
	h.watchers[watcher] = true
	return watcher, nil
}

func (h *hub) leave(watcher chan round) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.watchers, watcher)
}

func (h *hub) count() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(h.watchers)
}

func (h *hub) serve(w http.ResponseWriter, r *http.Request) error {
	wanted := topics
	if only := r.FormValue("only"); only != "" {
		wanted = strings.Split(only, ",")
	}
	for _, topic := range wanted {
		if !slices.Contains(topics, topic) {
			return invalid.Errorf("there is no event %.40q: %s", topic, suggest.Hint(topic, topics))
		}
	}
	watcher, err := h.join()
	if err != nil {
		return err
	}
	defer h.leave(watcher)
	for text := []byte("retry: 1000\n\n"); ; {
		select {
		case <-r.Context().Done():
			return nil
		case next, open := <-watcher:
			if !open || next.write(w, text, wanted) != nil {
				return nil
			}
		}
		text = []byte(":\n\n") // a comment, by which both ends notice a link that has died
	}
}

func (r round) write(w http.ResponseWriter, first []byte, wanted []string) error {
	_, err := w.Write(first)
	for _, topic := range topics {
		if err == nil && r[topic] != nil && slices.Contains(wanted, topic) {
			_, err = w.Write(r[topic]())
		}
	}
	if err != nil {
		return err
	}
	return http.NewResponseController(w).Flush()
}
