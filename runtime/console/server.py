"""The web server. A page asks for each frame, so one that stalls has nothing queued for it."""

import asyncio
import contextlib
import os
import time
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

import msgspec
from aiohttp import WSMsgType, web
from aiohttp.typedefs import Handler

from firmware_bridge.errors import DeviceError, EcholimbError, InputError
from runtime.console import page_state
from runtime.console.actions import ACTIONS
from runtime.console.fitting import Fitting
from runtime.console.folder import OutsideError
from runtime.console.guard import Guard

MAX_BODY_BYTES = 1 << 16
MAX_PAGES = 8
FRAME_S = 0.05

_STATIC = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}
_VIEWS = ("place", "record")  # those whose frames differ from the others'
_SETUP_S = 0.5
_SILENT_PAGE_S = 30.0
_MAX_ASK_BYTES = 1024


class _Ask(msgspec.Struct):
    view: str = ""
    revision: int = -1  # of the setup that the page has
    seen: int = 0  # frames that it has had on this socket; it gets no more until it has had all
    stop: bool = False


class Console:
    def __init__(self, fitting: Fitting, guard: Guard) -> None:
        self._fitting = fitting
        self._guard = guard
        # Only these are ever served, so no path from a request reaches the file system.
        self._files = {
            str(path.relative_to(_STATIC)): (path.read_bytes(), _TYPES[path.suffix])
            for path in _STATIC.rglob("*")
            if path.suffix in _TYPES
        }
        self._frames: dict[str, tuple[float, msgspec.Raw]] = {}  # by view
        self._last_setup = 0.0, -1, msgspec.Raw()
        self._pages: dict[asyncio.Task[Any], float] = {}  # when each was last heard

    def app(self) -> web.Application:
        app = web.Application(middlewares=[self._guarded], client_max_size=MAX_BODY_BYTES)
        app.router.add_get("/{token}", self._add_slash)
        app.router.add_get("/{token}/live", self._live)
        app.router.add_get("/{token}/api/state", self._state)
        app.router.add_post("/{token}/api/stop", self._stop)
        app.router.add_post("/{token}/api/timeline", self._timeline)
        app.router.add_post("/{token}/api/{action}", self._act)
        app.router.add_get("/{token}/{name:.*}", self._file)
        app.on_response_prepare.append(self._add_headers)
        return app

    @web.middleware
    async def _guarded(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        headers = request.headers
        acts = request.method not in ("GET", "HEAD") or "Upgrade" in headers
        host, origin = headers.get("Host", ""), headers.get("Origin")
        if refusal := self._guard.refusal(request.path, host, origin, acts=acts):
            return web.Response(status=403, text=refusal)
        try:
            return await handler(request)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            return _json({"error": f"That request is not valid: {error}."}, 400)
        except EcholimbError as error:
            is_device, is_outside = isinstance(error, DeviceError), isinstance(error, OutsideError)
            return _json({"error": str(error)}, 503 if is_device else 403 if is_outside else 400)

    async def _add_headers(self, request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(self._guard.headers)

    async def _add_slash(self, request: web.Request) -> web.Response:
        raise web.HTTPFound(f"/{self._guard.token}/")

    async def _file(self, request: web.Request) -> web.Response:
        if (found := self._files.get(request.match_info["name"] or "index.html")) is None:
            raise web.HTTPNotFound
        return web.Response(body=found[0], content_type=found[1], charset="utf-8")

    async def _stop(self, request: web.Request) -> web.Response:
        await self._halt()
        return _json({})

    async def _halt(self) -> None:
        try:
            await self._fitting.station.stop()
        finally:
            await self._fitting.cues.interrupt()

    async def _act(self, request: web.Request) -> web.Response:
        if (kind := ACTIONS.get(request.match_info["action"])) is None:
            raise web.HTTPNotFound
        await msgspec.json.decode(await request.read() or b"{}", type=kind).do(self._fitting)
        return _json({})

    async def _timeline(self, request: web.Request) -> web.Response:
        name = msgspec.json.decode(await request.read(), type=dict[str, str]).get("recording", "")
        return web.Response(
            body=await self._fitting.timeline(name), content_type="application/json"
        )

    async def _state(self, request: web.Request) -> web.Response:
        return _json(self._answer(_Ask(request.query.get("view", ""))))

    async def _live(self, request: web.Request) -> web.StreamResponse:
        socket = web.WebSocketResponse(
            max_msg_size=_MAX_ASK_BYTES, receive_timeout=_SILENT_PAGE_S, compress=False
        )
        await socket.prepare(request)
        # Idle pages must not be able to keep a new one out.
        if len(self._pages) >= MAX_PAGES:
            del self._pages[idlest := min(self._pages, key=self._pages.__getitem__)]
            idlest.cancel()
        serving = asyncio.create_task(self._serve_page(socket))
        self._pages[serving] = time.monotonic()
        try:
            await asyncio.wait([serving])
        finally:
            serving.cancel()
            self._pages.pop(serving, None)
        return socket

    async def _serve_page(self, socket: web.WebSocketResponse) -> None:
        page, sent = asyncio.current_task(), 0
        with contextlib.suppress(OSError, msgspec.DecodeError):
            while (message := await socket.receive()).type == WSMsgType.TEXT:
                if page in self._pages:
                    self._pages[page] = time.monotonic()
                if (ask := msgspec.json.decode(message.data, type=_Ask)).stop:
                    with contextlib.suppress(EcholimbError):  # the frames say so
                        await self._halt()
                await asyncio.sleep(FRAME_S)
                if ask.seen == sent and not ask.stop:
                    sent += 1
                    await socket.send_str(msgspec.json.encode(self._answer(ask)).decode())

    def _answer(self, ask: _Ask) -> dict[str, Any]:
        """However many pages ask, and however often, a view's frame is made once in `FRAME_S`."""
        fitting, now_s = self._fitting, time.monotonic()
        fitting.cues.note_view(view := ask.view if ask.view in _VIEWS else "")
        if view not in self._frames or now_s - self._frames[view][0] >= FRAME_S:
            frame = msgspec.json.encode(page_state.frame(fitting, view))
            self._frames[view] = now_s, msgspec.Raw(frame)
        setup = self._setup(now_s) if ask.revision != fitting.revision else None
        return {"frame": self._frames[view][1], "setup": setup, "revision": fitting.revision}

    def _setup(self, now_s: float) -> msgspec.Raw:
        made_s, revision, setup = self._last_setup
        if revision != self._fitting.revision or now_s - made_s >= _SETUP_S:
            setup = msgspec.Raw(msgspec.json.encode(page_state.setup(self._fitting)))
            self._last_setup = now_s, self._fitting.revision, setup
        return setup


@contextlib.asynccontextmanager
async def serving(
    fitting: Fitting, ports: tuple[int, ...], *, network: bool = False
) -> AsyncIterator[tuple[int, str]]:
    """Listens on the first of `ports` that is free. Gives that port and the token."""
    guard = Guard(network=network)
    # There is no access log, since every path holds the token.
    runner = web.AppRunner(
        Console(fitting, guard).app(),
        access_log=None,
        shutdown_timeout=0.5,
        auto_decompress=False,
    )
    await runner.setup()
    try:
        await _listen(runner, "0.0.0.0" if network else "127.0.0.1", ports)
        async with fitting.running():
            yield runner.addresses[0][1], guard.token
    finally:
        await runner.cleanup()


async def _listen(runner: web.AppRunner, address: str, ports: tuple[int, ...]) -> None:
    for port in ports:
        site = web.TCPSite(runner, address, port)
        try:
            return await site.start()
        except OSError as error:
            await site.stop()
            why = os.strerror(error.errno or 0)
    raise InputError(f"Cannot listen on port {ports[0]}: {why}. Choose another with --port.")


def _json(value: object, status: int = 200) -> web.Response:
    return web.Response(
        body=msgspec.json.encode(value), status=status, content_type="application/json"
    )
