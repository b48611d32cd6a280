"""Serving the participant's screen: a page with no controls, and no data but the picture."""

import errno
import json
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from impedance_core.errors import InputError

_PAGE = Path(__file__).with_name("screen.html")
_PORTS_TRIED = 50
_PATIENCE_S = 5.0


class ScreenServer(ThreadingHTTPServer):
    """Each browser has a thread that sends it the newest picture, so a slow one skips some."""

    def __init__(self, host: str, port: int) -> None:
        """Listen on the first free port from `port` on; 0 leaves the choice to the system."""
        self.picture = ""
        self.closed = False
        self.changed = threading.Condition()
        last = min(port + _PORTS_TRIED, 65535)
        for candidate in range(port, last + 1):
            try:
                super().__init__((host, candidate), _Handler)
                break
            except OSError as error:
                if error.errno != errno.EADDRINUSE or candidate == last:
                    raise InputError(
                        f"cannot listen on {host}:{candidate} ({error.strerror}); "
                        "give an address of this computer and a free port"
                    ) from None
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()

    def show(self, picture: str) -> None:
        """Replace the picture. This never waits for a browser."""
        with self.changed:
            if picture != self.picture:
                self.picture = picture
                self.changed.notify_all()

    def close(self) -> None:
        """Stop listening, and end every stream."""
        with self.changed:
            self.closed = True
            self.changed.notify_all()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: ScreenServer
    timeout = _PATIENCE_S
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        kind = {"/": "text/html; charset=utf-8", "/pictures": "text/event-stream"}.get(self.path)
        with suppress(OSError):
            if kind is None:
                self.send_error(404)
                return
            self.send_response(200)
            self.send_header("Content-Type", kind)
            self.send_header("Cache-Control", "no-store")
            self.end_headers()
            if self.path == "/":
                self.wfile.write(_PAGE.read_bytes())
            else:
                self._stream()

    def _stream(self) -> None:
        server, sent = self.server, None
        while not server.closed:
            with server.changed:
                if server.picture is sent:
                    server.changed.wait(_PATIENCE_S)
                sent = server.picture
            self.wfile.write(f"retry: 500\ndata: {json.dumps(sent)}\n\n".encode())

    def log_message(self, format: str, *args: object) -> None:
        """Keep requests off the terminal."""
