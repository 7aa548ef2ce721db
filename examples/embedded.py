"""A small HTTP service that watches windows of readings from three sensors.

    python examples/embedded.py STATE_FILE PORT

POST /windows takes {"name": ..., "readings": [[x, y, z], ...]}, and answers with the monitor's row.
POST /reset clears an alarm. The state is saved at each alarm and at the end, and a restart goes on
from it. Without arguments, this starts the service and plays a client.
"""

from __future__ import annotations

import contextlib
import json
import signal
import sys
import tempfile
import threading
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

import numpy as np

import metricdepth as md

LARGEST_BODY = 2**20
rng = np.random.default_rng(0)


def readings(shaking: float = 1) -> np.ndarray:
    return rng.standard_normal((200, 3)) * [1, 1, shaking]


class Service(ThreadingHTTPServer):
    def __init__(self, state: Path, port: int) -> None:
        super().__init__(("127.0.0.1", port), Handler)
        self.state = state
        if state.exists():
            self.monitor = md.Monitor.load(state)
        else:
            normal = [np.cov(readings().T) for _ in range(300)]
            reference = md.Reference(normal, space="spd", depth="mean-distance")
            self.monitor = md.Monitor(reference, run_length=10_000, rng=0)

    def answer(self, path: str, body: bytes) -> tuple[int, Any]:
        if path == "/reset":
            self.monitor.reset()
            self.monitor.save(self.state)
            return 200, {}
        if path != "/windows":
            return 404, {"error": "use /windows or /reset"}
        try:
            window = json.loads(body)
            matrix = np.cov(np.array(window["readings"], float).T)
            (row,) = self.monitor.update({str(window["name"]): matrix}).to_dict("records")
        except (ValueError, KeyError, TypeError) as error:  # md.DataError is a ValueError
            return 422, {"error": str(error)}
        if row["alarm"]:
            self.monitor.save(self.state)
        return 200, row

    def server_close(self) -> None:
        super().server_close()
        self.monitor.save(self.state)


class Handler(BaseHTTPRequestHandler):
    server: Service

    def do_POST(self) -> None:
        size = self.headers.get("Content-Length", "")
        body = self.rfile.read(min(int(size), LARGEST_BODY)) if size.isdecimal() else b""
        status, answer = self.server.answer(self.path, body)
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    def log_message(self, *_: Any) -> None:
        """Keep standard error quiet."""


def play_client(port: int) -> None:
    def post(name: str, values: np.ndarray) -> Any:
        with contextlib.closing(HTTPConnection("127.0.0.1", port)) as connection:
            body = json.dumps({"name": name, "readings": values.tolist()})
            connection.request("POST", "/windows", body)
            return json.load(connection.getresponse())

    print("a dead sensor:", post("dead", readings(0))["error"])
    for k in range(80):  # from 40 on, the third sensor shakes a little more
        if (row := post(f"window {k}", readings(1 if k < 40 else 1.15)))["alarm"]:
            print(f"ALERT at window {k}: {row['kind']} since {row['since']}")
            break


if len(sys.argv) == 3 and sys.argv[2].isdecimal():
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the state is saved
    with (
        Service(Path(sys.argv[1]), int(sys.argv[2])) as service,
        contextlib.suppress(KeyboardInterrupt),
    ):
        service.serve_forever()
else:
    with tempfile.TemporaryDirectory() as folder, Service(Path(folder, "state"), 0) as service:
        threading.Thread(target=service.serve_forever, daemon=True).start()
        play_client(service.server_port)
        service.shutdown()
