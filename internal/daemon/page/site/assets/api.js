// The browser sends the token as a cookie, which the page's own link has set.

export const url = (...parts) => `api/v1/${parts.map(encodeURIComponent).join("/")}`;

export async function request(address, options) {
  const response = await fetch(address, options).catch(() => {
    throw new Error("The daemon does not answer.");
  });
  if (!response.ok) throw Object.assign(new Error((await response.json()).error), { status: response.status });
  document.body.classList.toggle("read-only", response.headers.get("Acqd-Access") === "read");
  return response;
}

export const send = (address, body = {}) =>
  request(address, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });

export const get = async (address) => (await request(address)).json();

export const post = async (address, body) => (await send(address, body)).json();

// watch passes each event to the handler of its name. A hidden tab lets go of its connection, as a browser allows few.
export function watch(handlers, lost) {
  let source, retry;
  function connect() {
    source?.close();
    clearTimeout(retry);
    if (document.hidden) {
      get(url("status")).then(handlers.status, lost);
      retry = setTimeout(connect, 5000);
      return;
    }
    source = new EventSource(`${url("events")}?only=${Object.keys(handlers)}`);
    for (const [name, handle] of Object.entries(handlers)) {
      source.addEventListener(name, (event) => handle(JSON.parse(event.data)));
    }
    source.onerror = () => {
      lost();
      source.close();
      retry = setTimeout(connect, 1500);
    };
  }
  document.addEventListener("visibilitychange", connect);
  connect();
}
