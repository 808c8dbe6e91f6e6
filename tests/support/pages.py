"""Reading the HTML pages back, and a browser to open them in."""
import json
import os
import re
import select
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from xml.etree.ElementTree import TreeBuilder

import numpy as np


class Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tree = TreeBuilder()

    def handle_starttag(self, tag, attrs):
        self.tree.start(tag, dict(attrs))
        if tag == "meta":
            self.tree.end(tag)

    def handle_endtag(self, tag):
        assert self.tree.end(tag).tag == tag

    def handle_data(self, data):
        self.tree.data(data)


def report(fedric, *options):
    fedric("report", "m.h5", "-o", "page.html", *options)
    source = Path("page.html").read_text()
    assert not re.search(r'="[^"]*\b(nan|inf)\b', source)
    parser = Parser()
    parser.feed(source)
    return parser.tree.close()


def words(element):
    return "".join(element.itertext()).replace("−", "-")


def rows(element):
    return [[words(cell) for cell in row] for row in element.findall(".//tbody/tr")]


class Figure:
    """Turns places in a chart back into values, for linear axes."""

    def __init__(self, element):
        self.element = element
        labels = element.find("div/svg").findall("text")
        self.x = self.scale([label for label in labels if label.get("x") != "-6"], "x")
        self.y = self.scale([label for label in labels if label.get("x") == "-6"], "y")

    @staticmethod
    def scale(labels, direction):
        return np.poly1d(np.polyfit([float(label.get(direction)[:-1]) for label in labels],
                                    [float(words(label)) for label in labels], 1))

    def shapes(self, tag):
        for shape in self.element.iter(tag):
            x, y = np.array([point.split(",") for point in shape.get("points").split()], float).T
            yield self.x(x), self.y(y)

    def assert_heights(self, drawn, expected):
        """To a thousandth of the chart's height; places are written to a ten-thousandth."""
        np.testing.assert_allclose(drawn, expected, rtol=0, atol=1e-3 * (self.y(0) - self.y(100)))


class Browser:
    """One tab of Chromium, driven through the DevTools protocol on a pair of pipes."""

    def __init__(self, program, profile, log):
        flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
                 "--disable-background-networking", "--disable-component-update", "--remote-debugging-pipe",
                 f"--user-data-dir={profile}"] + (["--no-sandbox"] if os.geteuid() == 0 else [])
        self.process = subprocess.Popen(["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >&2', "sh", program, *flags],
                                        stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, bufsize=0)
        self.unread, self.events, self.session = b"", [], {}

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], 60)[0], "Chromium does not answer"
            more = self.process.stdout.read(1 << 16)
            assert more, "Chromium has ended"
            self.unread += more
        text, self.unread = self.unread.split(b"\0", 1)
        message = json.loads(text)
        self.events.append(message.get("method"))
        return message

    def call(self, method, **params):
        self.process.stdin.write(json.dumps({"id": 1, "method": method, "params": params, **self.session}).encode()
                                 + b"\0")
        while "id" not in (message := self.receive()):
            pass
        return message["result"]

    def open(self, path, width):
        self.session = {}
        tab = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **tab, flatten=True)
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=800, deviceScaleFactor=1, mobile=False)
        for domain in ("Page", "Network", "Log"):
            self.call(domain + ".enable")
        self.events = []
        self.call("Page.navigate", url=Path(path).resolve().as_uri())
        while "Page.loadEventFired" not in self.events:
            self.receive()

    def value(self, expression):
        return self.call("Runtime.evaluate", expression=expression, returnByValue=True)["result"]["value"]

    def close(self):
        self.process.terminate()
        self.process.communicate(timeout=60)
