package api

import (
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"acqd/internal/daemon"
	"acqd/internal/system/durable"
)

// access decides which TCP requests come in.
type access struct {
	full, readOnly token
	hosts          []string
	cookie         string
}

type token struct{ file, secret string }

func newAccess(dataDir string, hosts []string) (*access, error) {
	full, errFull := loadToken(filepath.Join(daemon.Home(dataDir), "token"))
	readOnly, errRead := loadToken(filepath.Join(daemon.Home(dataDir), "read-token"))
	a := &access{full: full, readOnly: readOnly, hosts: []string{"localhost"}}
	for _, host := range hosts {
		a.hosts = append(a.hosts, hostName(host))
	}
	return a, errors.Join(errFull, errRead)
}

var goodToken = regexp.MustCompile(`^[A-Za-z0-9_-]{16,200}$`)

// loadToken makes the token at first start.
func loadToken(file string) (token, error) {
	text, err := os.ReadFile(file)
	if errors.Is(err, os.ErrNotExist) {
		secret := rand.Text()
		return token{file, secret}, durable.WriteBytes(file, 0o600, []byte(secret+"\n"))
	}
	if err != nil {
		return token{}, err
	}
	secret := strings.TrimSpace(string(text))
	if !goodToken.MatchString(secret) {
		return token{}, fmt.Errorf("%s does not hold a token of 16 to 200 letters and digits: delete it to have a new one made", file)
	}
	return token{file, secret}, os.Chmod(file, 0o600) // a copy may have widened it
}

func (t token) is(secret string) bool {
	return subtle.ConstantTimeCompare([]byte(t.secret), []byte(secret)) == 1
}

// open notes the address that was asked for and the one that was granted.
func (a *access) open(asked string, granted *net.TCPAddr, secure bool) Links {
	host := hostName(asked)
	if !granted.IP.IsLoopback() {
		own, _ := os.Hostname() // without one, the addresses still work
		a.hosts = append(a.hosts, hostName(own), hostName(own)+".local")
		if granted.IP.IsUnspecified() {
			host = own
		}
	}
	if host == "" {
		host = "localhost"
	}
	a.hosts = append(a.hosts, hostName(host))
	// Browsers share a host's cookies among its ports.
	a.cookie = "acqd-" + strconv.Itoa(granted.Port)
	base := url.URL{Scheme: "http", Host: net.JoinHostPort(host, strconv.Itoa(granted.Port))}
	if secure {
		base.Scheme = "https"
	}
	return Links{
		URL: base.String(), Link: base.String() + "/?token=" + a.full.secret,
		ReadLink:  base.String() + "/?token=" + a.readOnly.secret,
		TokenFile: a.full.file, ReadTokenFile: a.readOnly.file,
	}
}

func hostName(hostPort string) string {
	return strings.TrimSuffix(strings.ToLower((&url.URL{Host: hostPort}).Hostname()), ".")
}

// namesThisHost reports whether a request names this computer. One that does not may come from a foreign page, by
// rebinding its DNS name.
func (a *access) namesThisHost(r *http.Request) bool {
	name := hostName(r.Host)
	if ip, err := netip.ParseAddr(name); err == nil {
		local, _ := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
		if ip.IsLoopback() || local != nil && local.AddrPort().Addr().Unmap() == ip.Unmap() {
			return true
		}
	}
	return name != "" && slices.Contains(a.hosts, name)
}

func sameOrigin(r *http.Request) bool {
	origin, err := url.Parse(r.Header.Get("Origin"))
	return err == nil && strings.EqualFold(origin.Host, r.Host) &&
		(origin.Scheme == "https" || origin.Scheme == "http" && r.TLS == nil)
}

// presented returns a request's token, and whether a browser would have sent it unasked.
func (a *access) presented(r *http.Request) (secret string, byCookie bool) {
	if scheme, secret, found := strings.Cut(r.Header.Get("Authorization"), " "); found &&
		strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(secret), false
	}
	if secret := r.URL.Query().Get("token"); secret != "" {
		return secret, false
	}
	if cookie, err := r.Cookie(a.cookie); err == nil {
		return cookie.Value, true
	}
	return "", false
}

// accessHeader tells the page what its token allows.
const accessHeader = "Acqd-Access"

func (a *access) admit(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		secret, byCookie := a.presented(r)
		writes := r.Method != http.MethodGet && r.Method != http.MethodHead
		switch {
		case !a.namesThisHost(r):
			refuse(w, http.StatusForbidden,
				fmt.Sprintf("%.100q is not a name of this computer: if it is, give it to `acqd serve --host`", r.Host))
		case (r.Header["Origin"] != nil || byCookie && writes) && !sameOrigin(r):
			refuse(w, http.StatusForbidden, "the request comes from another site's page: use the daemon's own")
		case !writes && slices.Contains(healthPaths, r.URL.Path):
			next.ServeHTTP(w, r)
		case !a.full.is(secret) && !a.readOnly.is(secret):
			w.Header().Set("WWW-Authenticate", `Bearer realm="acqd"`)
			refuse(w, http.StatusUnauthorized,
				"the token is missing or wrong: open the link that `acqd serve` printed, or send Authorization: Bearer TOKEN")
		case writes && !a.full.is(secret):
			refuse(w, http.StatusForbidden, "this token is read-only: use the other one that `acqd serve` printed")
		default:
			a.setCookie(w, r, secret)
			next.ServeHTTP(w, r)
		}
	})
}

// setCookie lets the page keep its token where no script can read it.
func (a *access) setCookie(w http.ResponseWriter, r *http.Request, secret string) {
	const year = 365 * 24 * 3600
	w.Header().Set(accessHeader, "full")
	if !a.full.is(secret) {
		w.Header().Set(accessHeader, "read")
	}
	if r.URL.Path == "/" {
		http.SetCookie(w, &http.Cookie{
			Name: a.cookie, Value: secret, Path: "/", MaxAge: year, HttpOnly: true, Secure: r.TLS != nil,
			SameSite: http.SameSiteStrictMode,
		})
	}
}
