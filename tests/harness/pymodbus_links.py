"""Runs pymodbus as a client or a device over each link. It works with 3.0 (Debian 12) and 3.8 (Debian 13)."""

import asyncio
import importlib
import ssl
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Iterator

SLAVE = 17
SIZE = 300  # The number of addresses in each of the server's tables.


def framer(link: str, name: str) -> Any:
    """Returns the framer for `name`, which is "socket", "rtu" or "ascii". The TLS framer of version 3.0 is not used,
    since it lacks the MBAP header."""
    if kinds := getattr(importlib.import_module("pymodbus"), "FramerType", None):
        return kinds("tls" if link == "tls" else name)
    return getattr(importlib.import_module("pymodbus.transaction"), f"Modbus{name.title()}Framer")


def tls_context(purpose: ssl.Purpose, identity: Path) -> ssl.SSLContext:
    """`identity` is the path of a certificate and its key, without .pem or .key. ca.pem must be in the same folder."""
    context = ssl.create_default_context(purpose, cafile=identity.with_name("ca.pem"))
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_cert_chain(f"{identity}.pem", f"{identity}.key")
    return context


@contextmanager
def pymodbus_client(link: str, framing: str, path_or_port: object, identity: Path | None = None) -> Iterator[Any]:
    """Yields a connected client. `link` is "serial", "tcp", "udp" or "tls". `identity` is as for tls_context()."""
    kind = getattr(importlib.import_module("pymodbus.client"), f"Modbus{link.title()}Client")
    options: dict[str, Any] = {"baudrate": 115200} if link == "serial" else {"host": "127.0.0.1"}
    if identity:
        options["sslctx"] = tls_context(ssl.Purpose.SERVER_AUTH, identity)
        options["sslctx"].check_hostname = False  # Version 3.8 passes no host name to check.
    client = kind(port=path_or_port, framer=framer(link, framing), timeout=10, **options)
    assert client.connect()
    if identity and not hasattr(client, "comm_params"):
        # Version 3.0 waits on the socket for bytes that TLS has already taken from it.
        client.recv = lambda size: client.socket.recv(size or 1024)
    try:
        yield client
    finally:
        client.close()


@contextmanager
def pymodbus_server(link: str, framing: str, path_or_port: object, identity: Path | None = None) -> Iterator[None]:
    """Runs a device at address SLAVE in another process. Holding register N starts as N, input register N is 1000 + N,
    coils start off, and the odd discrete inputs are on."""
    command = [sys.executable, "-B", __file__, link, framing, str(path_or_port), str(identity)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout and server.stdout.readline(), "the pymodbus server did not start"
            yield
        finally:
            server.kill()


async def serve(link: str, framing: str, path_or_port: str, identity: str) -> None:
    """The body of the process that pymodbus_server() starts. It prints a line once it is listening."""
    from pymodbus.datastore import ModbusSequentialDataBlock as Block
    from pymodbus.datastore import ModbusServerContext, ModbusSlaveContext

    # In both versions, Modbus address 0 is address 1 of a data block.
    tables = ModbusSlaveContext(
        hr=Block(1, list(range(SIZE))), ir=Block(1, list(range(1000, 1000 + SIZE))),
        co=Block(1, [False] * SIZE), di=Block(1, [address % 2 == 1 for address in range(SIZE)]))
    servers: Any = importlib.import_module("pymodbus.server")
    module = servers if hasattr(servers, "ModbusSerialServer") else servers.async_io
    kind = getattr(module, f"Modbus{link.title()}Server")
    options: dict[str, Any] = {"port": path_or_port, "baudrate": 115200}
    if link != "serial":
        options = {"address": ("127.0.0.1", int(path_or_port))}
    if link == "tls":
        options["sslctx"] = tls_context(ssl.Purpose.CLIENT_AUTH, Path(identity))
    server = kind(ModbusServerContext({SLAVE: tables}, single=False), framer=framer(link, framing), **options)
    if hasattr(server, "listen"):
        await server.listen()
    elif link == "serial":
        await server.start()
    else:
        await asyncio.wait([asyncio.create_task(server.serve_forever()), server.serving], return_when="FIRST_COMPLETED")
    print("ready", flush=True)
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(serve(*sys.argv[1:]))
