package transcript

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"acqd/instrument"
	. "acqd/internal/testkit"
)

func echo(context.Context) (instrument.Link, error) {
	near, far := net.Pipe()
	go func() {
		_, _ = io.CopyBuffer(struct{ io.Writer }{far}, struct{ io.Reader }{far}, make([]byte, 2*maxPiece))
	}()
	return near, nil
}

var messages = [][]byte{[]byte("*IDN?\n"), {0x13, 0xFF, 0}, bytes.Repeat([]byte{0x80, '\n', 1}, maxPiece/2)}

// converse sends each message on two links in turn, and ends each with a timeout.
func converse(t *testing.T, dialers ...instrument.Dialer) {
	for range 2 {
		for _, dial := range dialers {
			link, err := dial(t.Context())
			Check(t, err)
			for _, message := range messages {
				_, err := link.Write(message)
				Check(t, err)
				answer := make([]byte, len(message))
				if _, err := io.ReadFull(link, answer); err != nil || !bytes.Equal(answer, message) {
					t.Fatalf("sent %.20q, got %.20q, %v", message, answer, err)
				}
			}
			Check(t, link.SetDeadline(time.Unix(1, 0)))
			if _, err := link.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
				t.Fatalf("no timeout: %v", err)
			}
			Check(t, link.Close())
		}
	}
}

func TestPlaybackRepeatsBytesAndFailures(t *testing.T) {
	path := filepath.Join(t.TempDir(), "wire.jsonl")
	recorder, err := Create(path, Header{Known: map[string]int{"vp1": 7}}, func(err error) { t.Error(err) })
	Check(t, err)
	converse(t, recorder.Tap("dac.a", echo), recorder.Tap("dac.ab", echo))
	Check(t, recorder.Close())
	_, err = Create(path, Header{}, nil)
	Fails(t, err, "exists already")

	player, err := Open(path)
	Check(t, err)
	defer player.Close()
	second := player.Dialer("dac.ab")
	converse(t, second, player.Dialer("dac.a"))
	_, err = second(t.Context())
	Fails(t, err, "the recording has ended")
	link, err := player.Dialer("dac.a")(t.Context())
	Check(t, err)
	_, err = io.WriteString(link, "*RST\n")
	Fails(t, err, `wire.jsonl:3: acqd sends "*RST\n", where the recording has "*IDN?\n"`)
	if player.Header.Known["vp1"] != 7 {
		t.Errorf("header: %+v", player.Header)
	}
}

func TestLinksOutliveAFailedRecording(t *testing.T) {
	failures := 0
	recorder, err := Create(filepath.Join(t.TempDir(), "wire.jsonl"), Header{}, func(error) { failures++ })
	Check(t, err)
	Check(t, recorder.Close())
	converse(t, recorder.Tap("scope", echo))
	if failures != 1 {
		t.Errorf("told %d times", failures)
	}
}

// formatOne must play in every later release.
const formatOne = `{"transcript":1,"bench":{"name":"b.toml","text":""},"known":{}}
{"link":"scope","t":0,"op":"dial"}
{"link":"scope","t":0.1,"op":"write","text":"A?\n"}
{"op": "read", "link": "scope", "text": "a"}
{"link":"scope","t":0.3,"op":"read","hex":"62"}
{"link":"scope","t":0.4,"op":"read","data":"Yw==","error":"EOF","cause":"eof"}
`

func play(t *testing.T, text string) (string, error) {
	player, err := Open(WriteFile(t, t.TempDir(), "wire.jsonl", text))
	if err != nil {
		return "", err
	}
	defer player.Close()
	link, err := player.Dialer("scope")(t.Context())
	if err == nil {
		_, err = io.WriteString(link, "A?\n")
	}
	if err != nil {
		return "", err
	}
	answer, err := io.ReadAll(link)
	return string(answer), err
}

func TestFormatOne(t *testing.T) {
	if answer, err := play(t, formatOne); answer != "abc" || err != nil {
		t.Errorf("%q, %v", answer, err)
	}
	for want, text := range map[string]string{
		"not a transcript":     "name = 1",
		"upgrade":              strings.Replace(formatOne, ":1,", ":99,", 1),
		":6, which is damaged": formatOne[:len(formatOne)-9],
	} {
		_, err := play(t, text)
		Fails(t, err, want)
	}
}

func FuzzPlay(f *testing.F) {
	f.Add(formatOne)
	f.Fuzz(func(t *testing.T, text string) {
		if answer, _ := play(t, text); len(answer) > 3*len(text) {
			t.Errorf("%d bytes came out of %d", len(answer), len(text))
		}
	})
}

func TestALinkThatRefusesADeadlinePlaysBackAsClosed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "wire.jsonl")
	recorder, err := Create(path, Header{}, nil)
	Check(t, err)
	read := func(dial instrument.Dialer) {
		link, err := dial(t.Context())
		Check(t, err)
		bound := instrument.Bind(t.Context(), link, time.Minute)
		defer bound.Release()
		_, err = bound.Read(make([]byte, 1))
		Fails(t, err, "the connection was closed")
	}
	read(recorder.Tap("scope", func(context.Context) (instrument.Link, error) {
		near, far := net.Pipe()
		return near, far.Close()
	}))
	Check(t, recorder.Close())
	player, err := Open(path)
	Check(t, err)
	defer player.Close()
	read(player.Dialer("scope"))
}

// earlier has a set-up that is no longer sent, a record that was cut off, and a whole one on a second connection.
const earlier = `{"transcript":1}
{"link":"scope","op":"dial"}
{"link":"scope","op":"write","text":":OLD 1;:OLD?;*ESR?\n"}
{"link":"scope","op":"read","text":"1;0\n"}
{"link":"scope","op":"write","text":":A?;:B?;*ESR?\n"}
{"link":"scope","op":"read","text":"1;\"x;y\";0\n"}
{"link":"scope","op":"close"}
{"link":"scope","op":"dial"}
{"link":"scope","op":"write","text":":A?\n"}
{"link":"scope","op":"read","text":"2\n"}
{"link":"scope","op":"write","text":":CURVe?\n"}
{"link":"scope","op":"read","text":"#12ab\n"}
{"link":"scope","op":"close"}
`

// askEarlier sends each message in turn, connects again after an error, and returns all answers and errors.
func askEarlier(t *testing.T, text string, messages ...string) (heard []string) {
	player, err := Open(WriteFile(t, t.TempDir(), "wire.jsonl", text))
	if err != nil {
		return nil
	}
	defer player.Close()
	_, _ = player.Excerpt() // it must not panic either
	dial := player.ScopeDialer("scope")
	link, err := dial(t.Context())
	for _, message := range messages {
		if err != nil {
			link, err = dial(t.Context())
		}
		answer, n := make([]byte, 100), 0
		if err == nil {
			_, err = io.WriteString(link, message+"\n")
		}
		if err == nil {
			n, err = link.Read(answer)
		}
		heard = append(heard, fmt.Sprintf("%s%v", answer[:n], err))
	}
	return heard
}

func TestAnEarlierFormatIsAnsweredByWhatIsAsked(t *testing.T) {
	heard := askEarlier(t, earlier, "*ESR?;:NEW 2;:A?;:B?", ":CURVe?", ":A?", ":NEW?")
	for i, want := range []string{
		"0;1;\"x;y\"\n<nil>", "the recorded connection ended", "2\n<nil>", "left the transcript",
	} {
		Mentions(t, heard[i], want)
	}
	Mentions(t, askEarlier(t, earlier, ":CURVe?", ":CURVe?")[1], "#12ab\n")
}

func FuzzEarlier(f *testing.F) {
	f.Add(earlier)
	f.Fuzz(func(t *testing.T, text string) {
		if heard := askEarlier(t, text, ":A?;:B?", ":CURVe?", ":A?"); len(heard) != 0 && len(heard) != 3 {
			t.Errorf("heard %q", heard)
		}
	})
}
