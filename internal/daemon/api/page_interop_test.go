//go:build interop

package api

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"acqd/internal/acquire/runner"
	"acqd/internal/bench"
	"acqd/internal/config/configfile"
	"acqd/internal/plan"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

var screenshot = flag.String("screenshot", "", "save pictures of the page in this folder")

// browser is headless Chromium. It fails the test on a script's error, an alert, or a request to another server.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func newBrowser(t *testing.T, r *rig) browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath("chromium"), chromedp.NoSandbox,
		chromedp.WindowSize(1400, 1200),
		chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, expire := context.WithTimeout(context.Background(), 4*time.Minute)
	ctx, quit := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	var faults sync.Map
	t.Cleanup(func() {
		closeTab()
		quit()
		expire()
		for fault := range faults.Range {
			t.Error(fault)
		}
	})
	Check(t, chromedp.Do(ctx))
	Check(t, chromedp.Listen(ctx, func(event any) {
		switch e := event.(type) {
		case *runtime.EventExceptionThrown:
			faults.Store(fmt.Sprintf("%+v", e.ExceptionDetails.Exception), true)
		case *page.EventJavascriptDialogOpening:
			faults.Store("an alert opened", true)
			expire()
		case *network.EventRequestWillBeSent:
			if url := e.Request.URL; strings.HasPrefix(url, "http") && !strings.HasPrefix(url, r.links.URL) {
				faults.Store("the page loads "+url, true)
			}
		}
	}))
	b := browser{t, ctx}
	do(b, chromedp.Navigate(r.links.Link))
	b.await(`$("#bench-state").textContent === "idle"`)
	return b
}

func do[T any](b browser, action chromedp.Action[T]) T {
	b.t.Helper()
	result, err := chromedp.Run(b.ctx, action)
	Check(b.t, err)
	return result
}

// await polls a condition in JavaScript, where $ selects an element.
func (b browser) await(condition string) {
	b.t.Helper()
	Eventually(b.t, condition, func() bool {
		time.Sleep(30 * time.Millisecond)
		return do(b, chromedp.Evaluate[bool](fmt.Sprintf("Boolean((($) => %s)((s) => document.querySelector(s)))",
			condition)))
	})
}

func (b browser) click(selector string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`$(%[1]q)?.checkVisibility() && !$(%[1]q).disabled && ($(%[1]q).click(), true)`, selector))
}

func (b browser) shows(selector, text string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`$(%q)?.textContent.includes(%q)`, selector, text))
}

func (b browser) fill(selector, text string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`$(%[1]q)?.checkVisibility() && ($(%[1]q).value = %q, ["input", "change"].every((kind) => $(%[1]q).dispatchEvent(new Event(kind, {bubbles: true}))))`,
		selector, text))
}

// mouse moves the pointer to a place in a plot, given in shares of its width and height, and does something there.
func (b browser) mouse(plot, event string, across, down float64) {
	b.t.Helper()
	b.await(fmt.Sprintf(`((over, box = over?.getBoundingClientRect()) => box?.width && ["mouseenter", "mousemove", %q].map((kind) =>
	over.dispatchEvent(new MouseEvent(kind, {bubbles: true, movementX: 1, clientX: box.left + %g * box.width, clientY: box.top + %g * box.height}))))($("%s .u-over"))`,
		event, across, down, plot))
}

// picture saves the page at a laptop's width and at a phone's, if that was asked for. Neither may scroll sideways.
func (b browser) picture(name string) {
	for _, screen := range []struct {
		name          string
		width, height int64
	}{{"phone", 390, 1900}, {"laptop", 1440, 1080}} {
		do(b, chromedp.EmulateViewport(screen.width, screen.height))
		b.await(fmt.Sprintf(`innerWidth === %d && document.documentElement.scrollWidth <= innerWidth && [...document.querySelectorAll("figure:not([hidden]) .uplot")].every((plot) => plot.clientWidth === plot.parentElement.clientWidth)`,
			screen.width))
		if *screenshot != "" {
			WriteFile(b.t, *screenshot, name+"-"+screen.name+".png", string(do(b, chromedp.CaptureScreenshot())))
		}
	}
}

func (b browser) queuePlan() {
	b.click("#plan-check")
	b.shows("#plan-result", "within the limits")
	b.click("#plan-submit")
}

func TestInteropPageRunsASweep(t *testing.T) {
	name := "<script>alert(1)</script>"
	if *screenshot != "" {
		name = "paper-sweep"
	}
	r := (&rig{t: t, bench: "name = \"sim\"\n[simulate]\nchip = \"neat2\"\n"}).start()
	b := newBrowser(t, r)
	b.click("#open-plan")
	b.await(`$("#plan-dialog").open && $("#plan-submit").disabled`)
	do(b, chromedp.SetValue(chromedp.CSS("#plan-text"), sweep(name, 61, 1<<17)))
	b.queuePlan()
	b.await(`["traces", "histogram", "spectra", "aspect", "angle", "gyration", "mean"].every((plot) => $("#plot-" + plot).dataset.values > 1) && $("#plot-aspect").dataset.values > 2`)
	b.click("#queue .pause")
	b.shows("#bench-state", "paused")
	paused := r.await(1, record.Paused, 3)
	r.checkParked()
	b.await(fmt.Sprintf(`$("#plot-aspect").dataset.values == %d`, paused.Committed))
	for _, place := range []string{"#queue", "#runs", "#run-name"} {
		b.shows(place, name)
	}
	b.click("#queue .resume")
	b.shows("#run-state", "done")
	b.await(`$("#plot-aspect").dataset.values == 61 && $("#alert").hidden && !location.search`)
	b.picture("sweep")
	report := do(b, chromedp.Evaluate[string](`document.querySelector("#run-report").href`))
	do(b, chromedp.Navigate(report))
	b.shows("h1", name)
	b.await(`document.querySelectorAll("figure").length > 5`)
}

func TestInteropPageProgramsAndSamples(t *testing.T) {
	r := newRig(t)
	b := newBrowser(t, r)
	b.click("#open-program")
	b.fill("#program-supplies [name=vdd1]", "150")
	b.click("#program-solve")
	b.shows("#program-result", "reaches the target")
	b.click("#program-steer")
	b.queuePlan()
	b.shows("#run-note", "The target was reached")
	b.shows("#run-note", "vdd1149.7 mV") // the nearest code
	b.click("#run-sample")
	b.click("#sample-draw")
	b.shows("#sample-result", "autocorrelation")

	do(b, chromedp.Navigate(r.links.ReadLink))
	b.shows("#runs", "target")
	b.await(`!$("#park").checkVisibility()`)
}

func TestInteropPageTunesAGateAndMakesAPlan(t *testing.T) {
	r := newRig(t)
	b := newBrowser(t, r)
	b.click("#tune")
	for name, volts := range PaperControls(0.08) {
		b.fill("#knob-"+name, fmt.Sprintf("%.0f", 1e3*volts))
	}
	awaitMean := func(vp1 float64) {
		controls := PaperControls(0.08)
		controls["vp1"] = vp1
		model, err := Chip(t, "neat2").Linearize(controls)
		Check(t, err)
		b.await(fmt.Sprintf(`Math.abs(parseFloat($("#tune-figures dd")?.textContent) - %g) < 4`,
			1e3*model.Nodes[0].Mean))
	}
	awaitMean(0.08)
	b.fill("#knob-vp1", "100")
	awaitMean(0.1)
	b.click(`[aria-label="raise vp1"]`)
	b.await(`$("#knob-vp1").value === "102.5"`)
	b.await(`["traces", "histogram", "spectra"].every((plot) => $("#plot-" + plot).dataset.values > 1)`)
	b.picture("tuning")
	b.fill("#knob-vp1", "500")
	b.shows("#tune-result", "outside its limits")
	b.await(`$("#knob-vp1").value === "102.5"`)
	b.click("#tune-keep")
	b.shows("#tune-result", "Kept as point 0")

	b.click("#tune-plan")
	b.await(`$("#plan-dialog").open && $("#plan-text").value.includes('vdd1 = "136.719 mV"')`)
	b.queuePlan()
	b.shows("#run-name", "around vp1 = 102.5 mV")
	r.await(1, record.Done, 21)
	r.checkParked()
	b.shows("#runs", "tuning")
}

const thermometer = `[meter.fridge]
[readings]
temperature = { meter = "fridge", query = "KRDG? A", unit = "K" }
`

func TestInteropPageFillsInAMap(t *testing.T) {
	r := (&rig{t: t, bench: linearBench + thermometer}).start()
	b := newBrowser(t, r)
	b.click("#open-plan")
	b.fill("#plan-text", "[capture]\nrat = 1")
	b.click("#plan-check")
	b.shows("#plan-result", "plan:2") // and not the shipped plan that it was pasted over
	b.fill("#plan-text", gateMap(41, 41, 16384))
	b.fill("#plan-labels", "sample=A3")
	b.queuePlan()
	b.await(`$("#map-aspect")?.dataset.values > 0`)
	r.tell(1, "pause")
	first := r.await(1, record.Paused, 1).Committed
	b.await(fmt.Sprintf(`$("#map-aspect").dataset.values == %d`, first))
	b.click("#queue .resume")
	b.await(fmt.Sprintf(`$("#map-reading-temperature").dataset.values > %d`, first+900))
	r.tell(1, "pause")
	b.click("#queue .abort")
	b.shows("#abort-title", "Abort job 1")
	if job := call[Jobs](r, "GET jobs", "").Jobs[0]; job.State == record.Aborted {
		t.Fatal("the job was aborted before the question was answered")
	}
	b.click("#abort-confirm")
	r.await(1, record.Aborted, first)

	// The second row runs backwards, so its third cell is point 41 + 38.
	b.mouse("#map-angle", "click", 2.5/41, 1-1.5/41)
	b.shows("#point-name", "point 79 ")
	b.shows("#map-angle .tip", "vp1 = 73.1 mV")
	b.click("#trace-whole")
	b.await(`$("#plot-traces").dataset.values == 2 * Math.ceil(16384 / 17)`)
	b.picture("map")
	b.mouse("#plot-traces", "mousedown", 0.5, 0.5)
	b.mouse("#plot-traces", "mouseup", 0.53, 0.5)
	b.await(`Math.abs($("#plot-traces").dataset.values - 0.03 * 16384) < 60`) // to a pixel

	b.click("#notebook summary")
	b.fill("#note-text", "<b>lid open</b>")
	b.click("#note-add")
	b.shows("#notes", "<b>lid open</b>")
	b.shows("#labels", "A3")
	b.click("#run-again")
	b.await(`$("#plan-dialog").open && $("#plan-text").value.includes("snake")`)
}

func TestInteropPageShowsRunsThatNoJobMadeAndAFaultOnce(t *testing.T) {
	data := t.TempDir()
	beside := func(name string) {
		p, err := plan.Bundle{Plan: configfile.File{Text: sweep(name, 3, 2000)}}.Parse()
		Check(t, err)
		config, err := bench.Load("sim-neat2")
		Check(t, err)
		job, err := runner.Start(t.Context(), p, config,
			runner.Options{DataDir: data, Meta: map[string]string{"sample": name}})
		Check(t, err)
		Check(t, errors.Join(job.Execute(t.Context()), job.Close()))
	}
	beside("earlier")
	leaky := "[meter.m]\n[readings]\nidd = { meter = 'm', query = 'MEAS:CURR?', unit = 'A', max = '1 nA' }\n"
	r := (&rig{t: t, data: data, bench: linearBench + leaky}).start()
	b := newBrowser(t, r)
	b.shows("#run-name", "earlier")
	b.mouse("#plot-mean", "click", 0.5, 0.5)
	b.shows("#point-name", "point 1 ")
	beside("meanwhile")
	b.shows("#runs", "meanwhile")
	b.fill("#run-filter", "sample=earlier")
	b.await(`$("#runs").children.length === 1`)
	b.click("#run-compare")
	b.await(`$("#compare-open").href.includes("compare=") && ($("#compare-dialog").close(), true)`)

	r.await(r.submit(sweep("leaky", 3, 2000)), record.Paused, 1)
	b.shows("#run-name", "leaky")
	b.shows("#queue summary", "out of bounds")
	b.await(`document.body.textContent.split("interlock").length === 2 && !$("#queue details").open`)
	b.picture("fault")
}
