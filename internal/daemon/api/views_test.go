package api

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"acqd/internal/daemon"
	"acqd/internal/daemon/live"
	"acqd/internal/daemon/queue"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// gateMap sweeps vp1 within vp2, back and forth.
func gateMap(columns, rows, samples int) string {
	return fmt.Sprintf(`name = "map"
hold = { vdd1 = "137 mV", vdd2 = "142 mV", vn1 = "76 mV", vn2 = "76 mV" }
capture = { rate = "1 GS/s", samples = %d }
[[sweep]]
points = %d
vp2 = { from = "80 mV", to = "130 mV" }
[[sweep]]
points = %d
order = "snake"
vp1 = { from = "70 mV", to = "130 mV" }
`, samples, rows, columns)
}

func TestAMapPutsEachPointInItsCellLiveAndStored(t *testing.T) {
	r := newRig(t)
	run := r.finish(gateMap(4, 3, 1000))
	points := call[Points](r, "GET runs/"+run+"/points", "").Points
	stored := call[live.Curves](r, "GET runs/"+run+"/curves", "").Map
	if stored.Controls != [2]string{"vp1", "vp2"} || stored.Shape != [2]int{4, 3} || len(stored.Cells) != 12 {
		t.Fatalf("%+v", stored)
	}
	for _, cell := range stored.Cells {
		p := points[cell.Index]
		Near(t, "vp1", p.Controls["vp1"], 0.07+0.02*float64(cell.Place[0]), 0.175/512)
		Near(t, "vp2", p.Controls["vp2"], 0.08+0.025*float64(cell.Place[1]), 0.175/512)
		Close(t, "the mean", float64(cell.Mean[0]), p.Mean[0], 1e-6)
	}
	var watched live.Curves
	Eventually(t, "the live map", func() bool {
		Check(t, json.Unmarshal([]byte(r.firstEvent("curves")), &watched))
		return len(watched.Map.Cells) == 12
	})
	if !reflect.DeepEqual(watched.Map, stored) {
		t.Errorf("the live map is %+v", watched.Map)
	}
}

// firstEvent returns the data of the first event of a topic that a new watcher gets.
func (r *rig) firstEvent(topic string) string {
	response, err := r.client.Do(r.request("GET events?only="+topic, ""))
	Check(r.t, err)
	defer response.Body.Close()
	for lines := bufio.NewReader(response.Body); ; {
		line, err := lines.ReadString('\n')
		Check(r.t, err)
		if data, found := strings.CutPrefix(line, "data: "); found {
			return data
		}
	}
}

func TestANewDaemonTellsOfItsEmptyQueue(t *testing.T) {
	r := newRig(t)
	Mentions(t, r.firstEvent("jobs"), `{"jobs":[]}`)
	Mentions(t, r.text("GET jobs", ""), `{"jobs":[]}`)
}

func TestATraceHoldsTheExtremesOfItsStretch(t *testing.T) {
	r := newRig(t)
	point := "GET runs/" + r.finish(sweep("trace", 1, 5000)) + "/points/0"
	waveform := r.text(point+"/waveform.npy", "")
	volts := make([]float64, 5000) // of the second signal
	Check(t, binary.Read(strings.NewReader(waveform[len(waveform)-8*len(volts):]), binary.LittleEndian, volts))
	for query, want := range map[string][3]int{
		"": {0, 5, 1000}, "?from=4990&to=9999": {4990, 1, 10}, "?from=1&to=2002": {1, 3, 667},
	} {
		trace := call[live.Trace](r, point+"/trace"+query, "")
		if got := [3]int{int(trace.From), int(trace.Width), len(trace.Low[1])}; got != want {
			t.Fatalf("%s: from, width and bins are %v", query, got)
		}
		for bin := range want[2] {
			stretch := volts[want[0]+bin*want[1]:][:want[1]]
			Close(t, "the lowest", float64(*trace.Low[1][bin]), slices.Min(stretch), 1e-6)
			Close(t, "the highest", float64(*trace.High[1][bin]), slices.Max(stretch), 1e-6)
		}
	}
}

func TestTheNotebookExportsAndTakingARunAgain(t *testing.T) {
	r := newRig(t)
	labelled, err := json.Marshal(daemon.Submission{
		Plan: sweep("a", 2, 1000), Meta: map[string]string{"sample": "A3"}, Calibrate: true,
	})
	Check(t, err)
	first := r.finish(string(labelled))
	again := r.await(call[queue.Job](r, "POST jobs", r.text("GET runs/"+first+"/plan", "")).ID, record.Done, 14)
	if runs := call[Runs](r, "GET runs?where=sample=A3", "").Runs; len(runs) != 1 || runs[0].ID != first {
		t.Errorf("%+v", runs)
	}
	r.text("POST runs/"+again.Run+"/notes", `{"text": "cable swapped", "author": "night shift"}`)
	Mentions(t, r.text("GET runs/"+again.Run, ""), "cable swapped", "night shift")
	Mentions(t, r.text("GET runs/"+first+"/export?format=csv", ""), "aspect")
	Mentions(t, r.text("GET runs/"+first+"/export", "")[:3], "CDF")
	r.refuses(r.request("GET runs/"+first+"/export?format=../x", ""), http.StatusBadRequest, "nc or csv")
	r.refuses(r.request("POST dry-run", "[capture]\nrat = 1"), http.StatusBadRequest, "plan:2")
}

func TestABodyThatIsDeclaredAndNeverSentHoldsUpNoReply(t *testing.T) {
	r := newRig(t)
	for request, want := range map[string]string{
		"jobs HTTP/1.1\r\nContent-Length: 5000000\r\nAuthorization: Bearer " + r.token: "413",
		"jobs HTTP/1.1\r\nContent-Length: 100":                                         "401",
		"nothing HTTP/1.1\r\nContent-Length: 100\r\nAuthorization: Bearer " + r.token:  "404",
		"park HTTP/1.1\r\nContent-Length: 100\r\nAuthorization: Bearer " + r.token:     "200",
	} {
		link, err := net.Dial("tcp", strings.TrimPrefix(r.links.URL, "http://"))
		Check(t, err)
		defer link.Close()
		Check(t, link.SetDeadline(time.Now().Add(clientTimeout*2/3))) // before the server gives the body up
		fmt.Fprintf(link, "POST /api/v1/%s\r\nHost: localhost\r\n\r\n", request)
		line, err := bufio.NewReader(link).ReadString('\n')
		Check(t, err)
		Mentions(t, line, want)
	}
}
