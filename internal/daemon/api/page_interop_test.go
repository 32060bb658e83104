//go:build interop

package api

import (
	"context"
	"flag"
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

var screenshot = flag.String("screenshot", "", "save the page to this PNG file")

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
	do(b, chromedp.SetValue(chromedp.CSS("#plan-text"), sweep(name, 61, 1<<19)))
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
	if *screenshot != "" {
		b.await(`$("#plot-aspect").dataset.values > 44`)
		Check(t, os.WriteFile(*screenshot, do(b, chromedp.CaptureScreenshot()), 0o666))
	}
	b.shows("#run-state", "done")
	b.await(`$("#plot-aspect").dataset.values == 61 && $("#alert").hidden && !location.search`)
	report := do(b, chromedp.Evaluate[string](`document.querySelector("#run-report").href`))
	do(b, chromedp.Navigate(report))
	b.shows("h1", name)
	b.await(`document.querySelectorAll("figure").length > 5`)
}

func TestInteropPageProgramsAndSamples(t *testing.T) {
	r := newRig(t)
	b := newBrowser(t, r)
	b.click("#open-program")
	b.click("#program-solve")
	b.shows("#program-result", "reaches the target")
	b.click("#program-steer")
	b.queuePlan()
	b.shows("#run-note", "The target was reached")
	b.click("#run-sample")
	b.click("#sample-draw")
	b.shows("#sample-result", "autocorrelation")

	do(b, chromedp.Navigate(r.links.ReadLink))
	b.shows("#runs", "target")
	b.await(`!$("#park").checkVisibility()`)
}
