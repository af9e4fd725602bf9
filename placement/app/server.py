"""Serve the workbench to this machine's own browser."""

import json
import secrets
import socket
import tempfile
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

from diagnosability.errors import InputError
from placement.app.desk import Desk, refusal
from placement.app.files import Files
from placement.app.guard import Guard

_STATIC = Path(__file__).parent / "static"
_OF_THE_REPORTS = Path(__file__).parents[1] / "report" / "templates"
_SCRIPT = "text/javascript"
_MOST_REQUEST_BYTES = 1_000_000


class _Static(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        """Windows' registry may call a script plain text, which a browser then refuses to run."""
        response = await super().get_response(path, scope)
        if path.endswith(".js"):
            response.headers["content-type"] = _SCRIPT
        return response


def application(desk: Desk, token: str) -> Starlette:
    def drawing(_: Request) -> Response:
        return Response(f"const drawing = {json.dumps(desk.shape())};", media_type=_SCRIPT)

    def state(request: Request) -> Response:
        version = request.query_params.get("version", "")
        return JSONResponse(desk.state(int(version[:12]) if version.isdecimal() else -1))

    async def ask(request: Request) -> Response:
        size = request.headers.get("content-length", "")
        if not size.isdecimal() or int(size) > _MOST_REQUEST_BYTES:
            raise InputError("The request is too large.")
        try:
            arguments = dict(await request.json())
        except (ValueError, TypeError):
            raise InputError("The page sent a faulty request. Reload it.") from None
        desk.ask(request.path_params["action"], str(arguments.pop("place", "")), arguments)
        return JSONResponse({})

    async def upload(request: Request) -> Response:
        name = request.query_params.get("name", "")
        return JSONResponse({"name": await desk.files.receive(name, request.stream())})

    def cancel(_: Request) -> Response:
        desk.worker.cancel()
        return JSONResponse({})

    def refuse(_: Request, error: Exception) -> Response:
        assert isinstance(error, InputError)
        return JSONResponse(refusal(error), 400)

    routes = [
        Route("/", lambda _: FileResponse(_STATIC / "index.html")),
        Route("/drawing.js", drawing),
        Route("/offer", lambda _: JSONResponse(desk.offer())),
        Route("/state", state),
        Route("/upload", upload, methods=["POST"]),
        Route("/cancel", cancel, methods=["POST"]),
        Route("/ask/{action}", ask, methods=["POST"]),
        Mount("/static", _Static(directory=_STATIC)),
        Mount("/report", _Static(directory=_OF_THE_REPORTS)),
    ]
    return Starlette(
        routes=[Mount(f"/{token}", routes=routes)], exception_handlers={InputError: refuse}
    )


@contextmanager
def listening(folder: Path, port: int) -> Iterator[tuple[Desk, str, "Running"]]:
    """A desk on `folder`, the address of its page, and the server, which is yet to be run."""
    token = secrets.token_urlsafe(24)
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError):
        raise InputError(f"`port` {port} cannot be used. Choose another, or none.") from None
    with listener, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as uploads:
        desk, port = Desk(Files(folder, Path(uploads))), listener.getsockname()[1]
        guarded = Guard(application(desk, token), token, port)
        # The access log would print the token.
        config = uvicorn.Config(
            guarded, lifespan="off", ws="none", log_level="warning", access_log=False
        )
        yield desk, f"http://127.0.0.1:{port}/{token}/", Running(config, listener)


class Running(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, listener: socket.socket) -> None:
        super().__init__(config)
        self._listener = listener

    def until_stopped(self) -> None:
        self.run([self._listener])


def serve(source: str | None, port: int, *, open_browser: bool) -> None:
    with listening(Path.cwd(), port) as (desk, address, server):
        if source is not None:
            desk.open_own(source)
            desk.worker.progress = None
        print(f"The workbench is at {address}\nPress Ctrl+C to stop it.", flush=True)
        if open_browser:
            webbrowser.open(address)
        with suppress(KeyboardInterrupt):
            server.until_stopped()
        desk.worker.cancel()
