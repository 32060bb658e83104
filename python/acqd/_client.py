"""HTTP to a daemon, over its Unix socket or over TCP."""

from __future__ import annotations

import http.client
import json
import socket
import ssl
import urllib.parse
from contextlib import contextmanager
from pathlib import Path
from typing import Iterator

from ._errors import AcqdError, BadInput, Busy, NoDaemon
from ._types import Json

BRIEF = 120.0  # seconds, for an answer that the daemon has at hand
LONG = 24 * 3600.0  # for a ramp, a capture or a fit, each of which has its own deadlines in the daemon

_LONGEST_SOCKET_PATH = 100
_ERRORS = {400: BadInput, 404: BadInput, 409: Busy, 413: BadInput, 429: Busy}


class _UnixConnection(http.client.HTTPConnection):
    def __init__(self, path: str, timeout: float) -> None:
        super().__init__("acqd", timeout=timeout)
        self._path = path

    def connect(self) -> None:
        self.sock = socket.socket(socket.AF_UNIX)
        self.sock.settimeout(self.timeout)
        self.sock.connect(self._path)


def route(*parts: str | int) -> str:
    """Join the parts of a path, so that none can lead to another route."""
    return "/".join(urllib.parse.quote(str(part), safe="") for part in parts)


class Client:
    """The way to one daemon. Each request has a connection of its own, so any thread may make one."""

    def __init__(self, address: str, token: str = "", tls: ssl.SSLContext | None = None) -> None:
        self._address = address
        self._url = urllib.parse.urlsplit(address) if "://" in address else None
        self._token = token
        self._tls = tls
        if self._url is not None:
            if self._url.scheme not in ("http", "https"):
                raise BadInput("a daemon's address begins with http:// or https://")
            self._token = token or urllib.parse.parse_qs(self._url.query).get("token", [""])[0]
            self._address = f"{self._url.scheme}://{self._url.netloc}"

    @classmethod
    def of_folder(cls, data: Path) -> Client:
        """Return the client of the daemon that serves a data folder."""
        home = data.resolve() / ".acqd"
        path = str(home / "daemon.sock")
        if hasattr(socket, "AF_UNIX") and len(path.encode()) <= _LONGEST_SOCKET_PATH:
            return cls(path)
        try:
            return cls((home / "url").read_text().strip(), (home / "token").read_text().strip())
        except OSError as error:
            raise NoDaemon(f"no daemon serves {data} ({error}): start one with `acqd serve`") from error

    def _connection(self, timeout: float) -> http.client.HTTPConnection:
        if self._url is None:
            return _UnixConnection(self._address, timeout)
        if self._url.scheme == "https":
            return http.client.HTTPSConnection(self._url.netloc, timeout=timeout, context=self._tls)
        return http.client.HTTPConnection(self._url.netloc, timeout=timeout)

    @contextmanager
    def reply(self, path: str, body: Json | None = None, timeout: float = BRIEF) -> Iterator[http.client.HTTPResponse]:
        """POST a body, or GET without one, and lend the reply if it is a success."""
        try:
            text = None if body is None else json.dumps(body, allow_nan=False).encode()
        except ValueError as error:
            raise BadInput(f"give finite numbers, not {body}") from error
        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        connection = self._connection(timeout)
        try:
            connection.request("GET" if body is None else "POST", f"/api/v1/{path}", text, headers)
            response = connection.getresponse()
            if response.status >= 300:
                raise _ERRORS.get(response.status, AcqdError)(_message(response))
            yield response
        except (OSError, http.client.HTTPException) as error:
            raise NoDaemon(f"no daemon answers at {self._address} ({error}): start one with `acqd serve`") from error
        finally:
            connection.close()

    def call(self, path: str, body: Json | None = None, timeout: float = BRIEF) -> Json:
        """Return the JSON of a reply."""
        with self.reply(path, body, timeout) as response:
            document: Json = json.load(response)
        return document

    def download(self, path: str, timeout: float = BRIEF) -> bytes:
        """Return the bytes of a reply."""
        with self.reply(path, timeout=timeout) as response:
            return response.read()


def _message(response: http.client.HTTPResponse) -> str:
    try:
        return str(json.load(response)["error"])
    except (ValueError, KeyError, TypeError):
        return f"the answer was {response.status} {response.reason}: is that the address of an acqd daemon?"
