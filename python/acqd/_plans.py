"""Finding the plan that a user names, and the chip file that goes with it."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path

from ._client import Client
from ._errors import BadInput
from ._types import Json

_NAMED_CHIP = re.compile(r"""(?:^|[{,])\s*chip\s*=\s*["'](.+?)["']""", re.MULTILINE | re.IGNORECASE)


def submission(client: Client, plan: str | os.PathLike[str]) -> Json:
    """Return a plan as the daemon takes it. `plan` is a file, the name of a shipped plan, or TOML text."""
    name = os.fspath(plan)
    if isinstance(plan, str) and "=" in plan and not os.path.isfile(plan):
        return _with_chip({"plan": plan}, Path())
    path = _find(Path(name))
    if path is not None:
        return _with_chip({"plan": _read(path), "file": path.name}, path.parent)
    shipped = {file["name"].removesuffix(".toml"): file for file in client.call("plans")["plans"]}
    file = shipped.get(name.removesuffix(".toml"))
    if file is None:
        raise BadInput(f"{name!r} is neither a file nor a shipped plan: those are {', '.join(shipped)}")
    return {"plan": file["text"], "file": file["name"]}


def _with_chip(request: Json, folder: Path) -> Json:
    """Add the text of the chip file that the plan names, since the daemon opens no file for a client."""
    named = _NAMED_CHIP.search(request["plan"])
    path = _find(folder / named[1]) if named else None
    return request if path is None else {**request, "chip": _read(path)}


def _find(path: Path) -> Path | None:
    return next((found for found in (path, Path(f"{path}.toml")) if os.path.isfile(found)), None)


def _read(path: Path) -> str:
    content = path.read_bytes()
    # Windows editors may save UTF-16.
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise BadInput(f"{path} is not Unicode text (at byte {error.start}): save it as UTF-8") from error
