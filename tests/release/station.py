"""A simulator, a broker and a controller as processes on loopback, seen only from outside."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from itertools import count
from urllib.request import Request, urlopen

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

PATIENCE_S = 300  # used up only by a failure; it covers compiling the simulator
ORCPILOT = (sys.executable, "-m", "orcpilot")


def spare_port():
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        return holder.getsockname()[1]


class Station(ExitStack):
    """Every process that it starts ends with it."""

    def __init__(self, scratch):
        super().__init__()
        self.scratch, self.heard = scratch, []
        self._numbers, self._logs = count(), {}

    def spawn(self, *command):
        log = self.scratch / f"{next(self._numbers)}.log"
        with log.open("w") as file:
            process = subprocess.Popen(
                list(map(str, command)), stdin=subprocess.DEVNULL, stdout=file, stderr=file
            )
        self.callback(process.wait)
        self.callback(process.kill)
        self._logs[process] = log
        return process

    def until(self, found, what):
        deadline_s = time.monotonic() + PATIENCE_S
        while True:
            with suppress(OSError):  # nothing listens yet
                if result := found():
                    return result
            ended = any(process.poll() for process in self._logs)
            if ended or time.monotonic() > deadline_s:
                said = "\n".join(log.read_text()[-2000:] for log in self._logs.values())
                raise AssertionError(f"gave up waiting for {what}\n{said}")
            time.sleep(0.05)

    def printed(self, process, pattern):
        return self.until(lambda: re.search(pattern, self._logs[process].read_text()), pattern)[0]

    def simulate(self, plant, *flags):
        sim = self.spawn(*ORCPILOT, "sim", plant, "--modbus-port", 0, *flags)
        self.modbus = self.printed(sim, r"127\.0\.0\.1:\d+")
        return sim

    def control(self, plant, data):
        """Returns once the controller has read its devices and is on the broker."""
        self._start_broker()
        port = spare_port()
        self.url = f"http://127.0.0.1:{port}/"
        links = ("--modbus", self.modbus, "--broker", self.broker, "--http-port", port)
        controller = self.spawn(*ORCPILOT, "run", plant, *links, "--data-dir", data)
        self.printed(controller, re.escape(self.url.rstrip("/")))
        self.hear("telemetry", lambda now: None not in (now["net_kw"], now["superheat_k"]))
        self._command_topic = self.until(
            lambda: next((m.topic for m in self.heard if m.topic.endswith("/online")), None),
            "the topic online",
        ).replace("/online", "/command")
        return controller

    def _start_broker(self):
        port, settings = spare_port(), self.scratch / "mosquitto.conf"
        settings.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
        program = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
        assert program, "mosquitto is not installed; `make test` installs it"
        self.spawn(program, "-c", settings)
        self.broker = f"127.0.0.1:{port}"
        self._client = self.listen(self.heard)

    def listen(self, heard):
        """Appends every message to `heard`, beginning with those that the broker retains."""
        client, subscribed = Client(CallbackAPIVersion.VERSION2), []
        client.on_message = lambda _client, _data, message: heard.append(message)
        client.on_subscribe = lambda *_: subscribed.append(True)
        port = int(self.broker.partition(":")[2])
        self.until(lambda: client.connect("127.0.0.1", port) == 0, "the broker")
        client.subscribe("#")
        client.loop_start()
        self.callback(client.loop_stop)
        self.callback(client.disconnect)
        self.until(lambda: subscribed, "a subscription")
        return client

    def hear(self, leaf, wanted=bool, since=0):
        def search():
            messages = (m for m in self.heard[since:] if m.topic.endswith(f"/{leaf}"))
            return next(filter(wanted, (json.loads(m.payload) for m in messages)), None)

        return self.until(search, f"a message on {leaf}")

    def command(self, message):
        """Sends a bare word or a JSON object over MQTT, and returns the reply."""
        since = len(self.heard)
        payload = message if isinstance(message, str) else json.dumps(message)
        self._client.publish(self._command_topic, payload)
        return self.hear("reply", since=since)

    def fetch(self, path, body=None):
        """The content type and the body. Any status but 2xx raises."""
        data = body and json.dumps(body).encode()
        request = Request(self.url + path, data, {"Content-Type": "application/json"})
        with urlopen(request, timeout=PATIENCE_S) as answer:
            return answer.headers.get_content_type(), answer.read()

    def json(self, path, body=None):
        return json.loads(self.fetch(path, body)[1])
