package api

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"acqd/internal/daemon"
	. "acqd/internal/testkit"
)

func TestEveryRouteButHealthNeedsItsToken(t *testing.T) {
	r := newRig(t)
	readOnly := tokenIn(t, r.links.ReadTokenFile)
	with := func(pattern, token string) *http.Request {
		request := r.request(wildcard.ReplaceAllString(pattern, "1"), "")
		request.Header.Set("Authorization", "Bearer "+token)
		if token == "" {
			request.Header.Del("Authorization")
		}
		return request
	}
	for _, route := range append(new(Server).routes(), route{pattern: "GET /"}, route{pattern: "GET /assets/main.js"}) {
		method, path, _ := strings.Cut(route.pattern, " ")
		if slices.Contains(healthPaths, path) {
			r.refuses(with(route.pattern, ""), http.StatusOK, "ok")
			continue
		}
		for _, token := range []string{"", "wrong", r.token[1:], r.token + "x"} {
			r.refuses(with(route.pattern, token), http.StatusUnauthorized, "token is missing or wrong")
		}
		if method == http.MethodPost {
			r.refuses(with(route.pattern, readOnly), http.StatusForbidden, "read-only")
		}
		if route.local {
			r.refuses(with(route.pattern, r.token), http.StatusNotFound, "no route")
		}
	}
	r.refuses(with("GET status", readOnly), http.StatusOK, "idle")
	r.refuses(with("GET /?token="+readOnly, ""), http.StatusOK, "<title>acqd")
}

func TestTokensArePrivateAndOutlastARestart(t *testing.T) {
	r := newRig(t)
	first := r.token
	for _, file := range []string{r.links.TokenFile, r.links.ReadTokenFile} {
		if info, err := os.Stat(file); err != nil || info.Mode().Perm() != 0o600 && runtime.GOOS != "windows" {
			t.Errorf("%s: %v, %v", file, info, err)
		}
	}
	r.stop()
	r.start()
	if r.token != first || !strings.HasSuffix(r.links.Link, "?token="+first) || first == newRig(t).token {
		t.Errorf("the token was %s, and the link is %s", first, r.links.Link)
	}
}

func TestForeignHostsAndOriginsAreRefused(t *testing.T) {
	r := (&rig{t: t, listen: Options{Hosts: []string{"Bench-A.example"}}}).start()
	for host, want := range map[string]int{
		"other.example": 403, "localhost.other.example:80": 403, "localhost:9": 200, "bench-a.example": 200,
	} {
		request := r.request("GET status", "")
		request.Host = host
		r.refuses(request, want, "")
	}
	for origin, want := range map[string]int{
		"http://other.example": 403, "null": 403, "http://127.0.0.1:1": 403, r.links.URL: 200,
	} {
		request := r.request("POST park", "")
		request.Header.Set("Origin", origin)
		r.refuses(request, want, "")
	}
	byCookie := r.request("POST park", "")
	byCookie.Header.Del("Authorization")
	byCookie.AddCookie(&http.Cookie{Name: "acqd-" + byCookie.URL.Port(), Value: r.token})
	r.refuses(byCookie, http.StatusForbidden, "another site")
}

func TestNoPathLeavesTheDataFolder(t *testing.T) {
	outside, r := newRig(t), newRig(t)
	run := filepath.Join(outside.data, outside.finish(sweep("outside", 2, 1000)))
	relative, err := filepath.Rel(r.data, run)
	Check(t, err)
	escape := strings.NewReplacer("/", "%2f", `\`, "%5c").Replace
	ids := []string{relative, escape(relative), escape(run), "%2e%2e", ".acqd", "a%00b"}
	if os.Symlink(run, filepath.Join(r.data, "link")) == nil {
		ids = append(ids, "link")
	}
	for _, id := range ids {
		for _, rest := range []string{"", "/points", "/points/0/waveform.npy", "/report"} {
			r.refuses(r.request("GET runs/"+id+rest, ""), http.StatusNotFound, "")
		}
	}
	r.refuses(r.request("GET /assets/..%2f..%2fpage.go", ""), http.StatusNotFound, "")
	r.refuses(r.request("GET runs/"+r.finish(sweep("inside", 2, 1000))+"/report?compare="+escape(relative), ""),
		http.StatusNotFound, "no such run")
}

func TestAPlanNamesNothingAndWidensNothing(t *testing.T) {
	r := newRig(t)
	twin := WriteFile(t, t.TempDir(), "twin.toml", r.text("GET chip.toml", ""))
	plan := sweep("plan", 2, 1000)
	for text, phrase := range map[string]string{
		"bench = \"bench.toml\"\n" + plan:            "bench",
		plan + "[scope]\naddress = \"/dev/null\"\n":  "scope",
		plan + "[controls.vp1]\nmax = \"1 V\"\n":     "controls",
		strings.Replace(plan, "140 mV", "400 mV", 1): "400 mV",
		fmt.Sprintf("[target]\nchip = %q\naspect = 2\nangle = 0.8\n[capture]\nrate = 1e9\nsamples = 100000\n",
			twin): "chip",
		`{"plan": "x", "transcript": "wire.log"}`: "transcript",
		"": "no plan",
	} {
		r.refuses(r.request("POST jobs", text), http.StatusBadRequest, phrase)
	}
	r.refuses(r.request("POST jobs", strings.Repeat("#", maxBody+1)), http.StatusRequestEntityTooLarge, "at most")
	if jobs := call[Jobs](r, "GET jobs", "").Jobs; len(jobs) > 0 {
		t.Errorf("queued: %+v", jobs)
	}
}

func TestTLS(t *testing.T) {
	lender := httptest.NewTLSServer(nil) // for its certificate, which is good for loopback
	defer lender.Close()
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	Check(t, err)
	save := func(kind string, der []byte) string {
		return WriteFile(t, t.TempDir(), "file.pem", string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	r := (&rig{
		t: t, listen: Options{
			CertFile: save("CERTIFICATE", lender.Certificate().Raw), KeyFile: save("PRIVATE KEY", key),
		},
	}).start()
	r.client = *lender.Client()
	if status := call[daemon.Status](r, "GET status", ""); status.State != "idle" ||
		!strings.HasPrefix(r.links.URL, "https://") {
		t.Errorf("%s is %s", r.links.URL, status.State)
	}
}
