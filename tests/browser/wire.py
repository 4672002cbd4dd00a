"""A minimal HTTP client on raw sockets, for requests that a library would refuse to send."""

import socket
from dataclasses import dataclass
from http.client import parse_headers

from harness.site import Site


@dataclass
class Answer:
    status: int
    headers: dict[str, str]
    body: bytes


def request(path: str, method: str = "GET", host: str = "127.0.0.1", more: str = "") -> bytes:
    return f"{method} {path} HTTP/1.1\r\nHost: {host}\r\n{more}\r\n".encode()


def connect(site: Site, source: str = "127.0.0.1") -> socket.socket:
    return socket.create_connection(("127.0.0.1", site.web_port), 30, (source, 0))


def answers_on(connection: socket.socket) -> list[Answer]:
    """Reads responses until the server closes the connection."""
    answers = []
    with connection.makefile("rb") as stream:
        while first := stream.readline():
            headers = {name.lower(): value for name, value in parse_headers(stream).items()}
            answers.append(Answer(int(first.split()[1]), headers, stream.read(int(headers["content-length"]))))
    return answers


def exchange(site: Site, requests: bytes, source: str = "127.0.0.1") -> list[Answer]:
    """Sends the bytes on a new connection from the address `source`, and returns every response."""
    with connect(site, source) as connection:
        connection.sendall(requests)
        connection.shutdown(socket.SHUT_WR)
        return answers_on(connection)
