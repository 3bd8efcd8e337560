"""Small HTTP servers for tests, among them a relay to a real service that fails on cue."""

import contextlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@contextlib.contextmanager
def serving(handler):
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
            thread.join()


class Relay:
    """Each POST meets the next of `faults`, and `otherwise` when they run out.

    A fault is None to pass the request on, "lose" to pass it on and drop the reply, or a status to send.
    """

    def __init__(self):
        self.faults, self.otherwise, self.keys, self.url = [], None, [], None


@contextlib.contextmanager
def relay_to(service):
    relay = Relay()

    class Handler(BaseHTTPRequestHandler):
        def forward(self):
            body, fault = self.rfile.read(int(self.headers.get("Content-Length", 0))), None
            if self.command == "POST":
                relay.keys.append(self.headers["Idempotency-Key"])
                fault = relay.faults.pop(0) if relay.faults else relay.otherwise
            if isinstance(fault, int):
                return self.send_error(fault)
            reply = service.http.request(self.command, self.path, content=body, headers=dict(self.headers))
            if fault != "lose":
                self.send_response(reply.status_code)
                self.end_headers()
                self.wfile.write(reply.content)
            return None

        do_GET = do_POST = do_PUT = forward

        def log_message(self, *_):
            pass

    with serving(Handler) as relay.url:
        yield relay
