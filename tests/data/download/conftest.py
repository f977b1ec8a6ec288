import threading
from http.server import ThreadingHTTPServer

import pytest

from emvcli.data.download import session


@pytest.fixture
def serve(monkeypatch):
    """Start a server on loopback with this handler, and send every download to it."""
    servers = []

    def start(handler):
        servers.append(server := ThreadingHTTPServer(("127.0.0.1", 0), handler))
        server.waits = []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv(session.MIRROR, f"http://127.0.0.1:{server.server_port}")
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.setenv(name, "127.0.0.1")
        monkeypatch.setattr(session, "sleep", server.waits.append)
        return server

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()
