"""A stand-in for Emotiv's Cortex service, written from its documented protocol."""

import contextlib
import json
import ssl
import threading
import time

import trustme
from websockets import ConnectionClosed
from websockets.sync.server import serve

ID, SECRET, TOKEN = "app-id-4711", "app-secret-0815", "token-eyJhbGci"
SENSORS = ["AF3", "T7", "Pz", "T8", "AF4"]
COLUMNS = {
    "eeg": ["COUNTER", "INTERPOLATED", *SENSORS, "RAW_CQ", "MARKER_HARDWARE", "MARKERS"],
    "dev": ["Battery", "Signal", [*SENSORS, "OVERALL"], "BatteryPercent"],
}


class Refusal(Exception):
    pass


class Cortex:
    def __init__(self, folder, eeg):
        self.calls = []
        self.errors = {}  # By method: the code to refuse it with.
        self.approved = self.licensed = self.streaming = self.online = True
        self.token = TOKEN  # The one that is valid now.
        self.stale_code = -32015  # With which any other is refused.
        self.quota = self.debited = 0  # The sessions that are left, and all that were drawn.
        self.mappings = None  # Of the Flex that was connected last.
        self.headsets = {"INSIGHT-1": "discovered"}
        self.contact = [4] * 5
        self.skip = set()
        self._eeg, self._sockets = eeg, []
        authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        authority.issue_cert("127.0.0.1").configure_cert(tls)
        tls.num_tickets = 0  # Or one handshake in 200 stalls, which only the server's retry mends.
        self.root, self.credentials = folder / "root.pem", folder / "emotiv.env"
        authority.cert_pem.write_to_path(self.root)
        self.credentials.write_text(
            f"EMOTIV_CLIENT_ID={ID}\nexport EMOTIV_CLIENT_SECRET='{SECRET}'\n"
        )
        self._server = serve(self._talk, "127.0.0.1", 0, ssl=tls)
        self.url = f"wss://127.0.0.1:{self._server.socket.getsockname()[1]}"
        self._thread = threading.Thread(target=self._server.serve_forever)
        self._thread.start()

    def close(self):
        self.hang_up()
        self._server.shutdown()
        self._thread.join()

    def hang_up(self):
        for socket in self._sockets:
            socket.close()

    def send(self, message):
        self._sockets[-1].send(json.dumps(message))

    def warn(self, code, message=""):
        self.send({"jsonrpc": "2.0", "warning": {"code": code, "message": message}})

    def _talk(self, socket):
        self._sockets.append(socket)
        self._started, sent = None, 0
        with contextlib.suppress(ConnectionClosed):
            while True:
                with contextlib.suppress(TimeoutError):
                    self._answer(json.loads(socket.recv(0.01)))
                while self._started and sent < (time.time() - self._started) * 128:
                    if self.streaming and sent not in self.skip:
                        self._send_sample(sent)
                    sent += 1

    def _send_sample(self, n):
        values = [4200 + self._eeg[n + 500 * sensor] for sensor in range(5)]
        about = {"sid": "s1", "time": self._started + n / 128}
        self.send({"eeg": [n % 128, 0, *values, 0, 0, []], **about})
        if n % 64 == 0:
            self.send({"dev": [4, 1, [*self.contact, 100], 90], **about})

    def _answer(self, request):
        method, params = request["method"], request["params"]
        self.calls.append(" ".join([method, params.get("command", "")]).strip())
        try:
            if method in self.errors:
                raise Refusal(self.errors[method], f"Refused for {json.dumps(params)}")
            if params.get("clientSecret", SECRET) != SECRET:
                raise Refusal(-32021, "Invalid Client Credentials.")
            if ("ession" in method or "subscribe" in method) and params[
                "cortexToken"
            ] != self.token:
                raise Refusal(self.stale_code, "The Cortex token has expired.")
            answer = {"result": self._result(method, params)}
        except Refusal as refusal:
            answer = {"error": dict(zip(("code", "message"), refusal.args, strict=True))}
        self.send({"jsonrpc": "2.0", "id": request["id"], **answer})

    def _result(self, method, params):
        if method in ("hasAccessRight", "requestAccess"):
            return {"accessGranted": self.approved, "message": ""}
        if method == "authorize":
            if not self.online:
                raise Refusal(-32003, "Internet connection error.")
            self.quota += params.get("debit", 0)
            self.debited += params.get("debit", 0)
            return {"cortexToken": self.token}
        if method == "queryHeadsets":
            return [
                {
                    "id": name,
                    "status": status,
                    "settings": {"eegRate": 128 * (status == "connected")},
                }
                | (
                    {"flexMappings": {"mappings": self.mappings}}
                    if "includeFlexMappings" in params
                    else {}
                )
                for name, status in self.headsets.items()
            ]
        if params.get("command") == "connect":
            if ("FLEX" in params["headset"]) != ("mappings" in params):
                raise Refusal(-32602, "Invalid Parameters.")
            self.mappings = params.get("mappings")
            self.headsets[params["headset"]] = "connected"
            self.warn(104, {"headsetId": params["headset"]})
        if method == "createSession":
            assert (self.headsets[params["headset"]], params["status"]) == ("connected", "active")
            if not self.quota:
                raise Refusal(-32019, "Session limit on this device has been reached.")
            self.quota -= 1
            return {"id": "s1"}
        if method == "subscribe":
            if not self.licensed:
                failure = {
                    "streamName": "eeg",
                    "code": -32016,
                    "message": "The stream is unavailable.",
                }
                return {"success": [], "failure": [failure]}
            self._started = time.time()
            return {
                "success": [{"streamName": s, "cols": COLUMNS[s]} for s in params["streams"]],
                "failure": [],
            }
        return {}
