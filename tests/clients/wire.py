"""The Redis protocol on a bare socket, so that no client library tidies a reply."""

import socket
import time
from typing import NamedTuple


class Reply(NamedTuple):
    kind: bytes  # The first byte.
    value: object  # Bytes, None, or a list of replies. A map is a flat list.
    raw: bytes


def words(*command):
    return [word if isinstance(word, bytes) else str(word).encode() for word in command]


def as_array(command):
    return b"*%d\r\n" % len(command) + b"".join(b"$%d\r\n%s\r\n" % (len(w), w) for w in command)


def as_inline(command, random):
    def quote(word):
        if word.isalnum() and random.random() < 0.8:
            return word
        if all(32 <= byte < 127 and byte != ord("\\") for byte in word) and random.random() < 0.5:
            return b"'" + word.replace(b"'", b"\\'") + b"'"
        return b'"' + b"".join(b"\\x%02x" % byte for byte in word) + b'"'

    gap = random.choice([b" ", b" ", b"  ", b"\t"])
    return gap.join(map(quote, command)) + random.choice([b"\r\n", b"\n", b" \r\n", b"\r\n\r\n"])


class Connection:
    def __init__(self, address):
        """`address` is HOST:PORT, or the path of a Unix socket."""
        if address.startswith("/"):
            self.socket = socket.socket(socket.AF_UNIX)
            self.socket.connect(address)
        else:
            host, port = address.split(":")
            self.socket = socket.create_connection((host, int(port)))
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.settimeout(20)
        self.input = self.socket.makefile("rb")

    def close(self):
        self.input.close()
        self.socket.close()

    def send(self, data, cuts=()):
        start = 0
        for cut in sorted(cuts):
            self.socket.sendall(data[start:cut])
            start = cut
            time.sleep(0.0002)  # Or the pieces would mostly arrive as one.
        self.socket.sendall(data[start:])

    def read(self):
        raw = self.input.readline()
        if not raw:
            raise ConnectionError("the server closed the connection")
        kind, value = raw[:1], raw[1:-2]
        if kind == b"_" or (kind in b"$*" and value == b"-1"):
            value = None
        elif kind in b"$=":
            body = self.input.read(int(value) + 2)
            value, raw = body[:-2], raw + body
        elif kind in b"*~%>":
            value = [self.read() for _ in range(int(value) * (2 if kind == b"%" else 1))]
            raw += b"".join(element.raw for element in value)
        return Reply(kind, value, raw)

    def call(self, *command):
        self.send(as_array(words(*command)))
        return self.read()
