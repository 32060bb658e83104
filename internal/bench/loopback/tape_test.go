package loopback_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"acqd/internal/system/clock"
	. "acqd/internal/testkit"
)

// exchange is a message to an oscilloscope, with the answer that followed it.
type exchange struct {
	message string
	answer  []byte
}

// tape is a conversation with an emulated Infiniium. Played back, it is an oscilloscope that costs no processor time.
type tape []exchange

// serveOnce returns the resource of a socket that takes one client. wait returns when handle has.
func serveOnce(t testing.TB, handle func(client net.Conn) error) (resource string, wait func()) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	Check(t, err)
	t.Cleanup(func() { listener.Close() })
	done := make(chan error, 1)
	go func() {
		client, err := listener.Accept()
		if err == nil {
			err = handle(client)
			client.Close()
		}
		done <- err
	}()
	return fmt.Sprintf("TCPIP::127.0.0.1::%d::SOCKET", listener.Addr().(*net.TCPAddr).Port), func() { Check(t, <-done) }
}

// record passes a client's conversation on to an emulator's socket.
// It makes each acquisition finish before it is first polled, so that the emulator's speed leaves no trace.
func (t *tape) record(ctx context.Context, client net.Conn, resource string) error {
	scope, err := new(net.Dialer).DialContext(ctx, "tcp", "127.0.0.1:"+strings.Split(resource, "::")[2])
	if err != nil {
		return err
	}
	var mu sync.Mutex
	var copying sync.WaitGroup
	defer copying.Wait()
	defer scope.Close()
	copying.Go(func() {
		_, _ = io.Copy(writerFunc(func(answer []byte) (int, error) { // it ends when either side closes
			mu.Lock()
			last := &(*t)[len(*t)-1]
			last.answer = append(last.answer, answer...)
			mu.Unlock()
			return client.Write(answer)
		}), scope)
	})
	messages := bufio.NewScanner(client)
	for err == nil && messages.Scan() {
		mu.Lock()
		*t = append(*t, exchange{message: messages.Text()})
		mu.Unlock()
		_, err = fmt.Fprintln(scope, strings.Replace(messages.Text(), ":SINGle", ":SINGle;*WAI", 1))
	}
	return err
}

type writerFunc func([]byte) (int, error)

func (w writerFunc) Write(p []byte) (int, error) { return w(p) }

func (e exchange) sendsSamples() bool { return strings.Contains(e.message, ":WAVeform:DATA?") }

// busy returns how long a real instrument would take over an exchange, for samples of one byte.
func (t tape) busy(i int) time.Duration {
	if t[i].sendsSamples() {
		return clock.Seconds(float64(len(t[i].answer)) / pacedLinkRate)
	}
	if next := slices.IndexFunc(t[i:], exchange.sendsSamples); next > 0 && strings.Contains(t[i].message, ":SINGle") {
		return clock.Seconds(float64(len(t[i+next].answer)) / pacedSampleRate)
	}
	return 0
}

// play answers a client at a real instrument's pace. It returns how long it waited for each message, counted from
// its last answer or from start, and when it gave the last answer.
func (t tape) play(
	ctx context.Context, client net.Conn, start time.Time,
) (waited []time.Duration, end time.Time, err error) {
	const piece = 1 << 16
	messages := bufio.NewScanner(client)
	end = start
	for i, e := range t {
		if !messages.Scan() || messages.Text() != e.message {
			return nil, end, fmt.Errorf("message %d is %q, and was %q when it was recorded",
				i, messages.Text(), e.message)
		}
		began := time.Now()
		waited = append(waited, began.Sub(end))
		end = began
		busy, sent := t.busy(i), 0
		for part := range slices.Chunk(e.answer, piece) {
			sent += len(part)
			due := began.Add(busy * time.Duration(sent) / time.Duration(len(e.answer)))
			if err := (clock.Precise{}).Sleep(ctx, time.Until(due)); err != nil {
				return nil, end, err
			}
			end = time.Now() // before the write, so that a client which is slow to read is charged for it
			if _, err := client.Write(part); err != nil {
				return nil, end, err
			}
		}
	}
	return waited, end, nil
}
