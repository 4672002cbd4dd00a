"""A plain Modbus TCP client that can also misbehave."""

import socket
import ssl
import struct


class ModbusException(Exception):
    """The gateway answered with an exception response."""

    def __init__(self, code: int):
        super().__init__(f"exception {code:02X}")
        self.code = code


def frame(transaction: int, unit: int, pdu: bytes) -> bytes:
    """Puts an MBAP header before the PDU."""
    return struct.pack(">HHHB", transaction, 0, len(pdu) + 1, unit) + pdu


def rtu_frame(slave: int, pdu: bytes) -> bytes:
    body, crc = bytes([slave]) + pdu, 0xFFFF
    for byte in body:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return body + struct.pack("<H", crc)


def read_request(start: int, count: int, function: int = 3) -> bytes:
    return struct.pack(">BHH", function, start, count)


def read_reply(values: list[int]) -> bytes:
    return struct.pack(f">BB{len(values)}H", 3, 2 * len(values), *values)


def write_request(start: int, values: list[int]) -> bytes:
    return struct.pack(f">BHHB{len(values)}H", 16, start, len(values), 2 * len(values), *values)


class Client:
    """One connection to the gateway. `source` is the local address to connect from. A test that wants to misbehave
    writes to `socket` directly."""

    def __init__(self, port: int, host: str = "127.0.0.1", source: str | None = None,
                 tls: ssl.SSLContext | None = None):
        self.socket = socket.create_connection((host, port), 30, (source, 0) if source else None)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname=host)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._stream = self.socket.makefile("rb")

    def receive(self) -> tuple[int, bytes]:
        """Returns the transaction id and the PDU of the next answer."""
        header = self._stream.read(7)
        if len(header) < 7:
            raise ConnectionError("closed by the gateway")
        transaction, _, length, _ = struct.unpack(">HHHB", header)
        return transaction, self._stream.read(length - 1)

    def receive_bytes(self, count: int) -> bytes:
        return self._stream.read(count)

    def ask(self, unit: int, pdu: bytes) -> bytes:
        """Sends a request and returns its answer's PDU. Raises ModbusException for an exception response."""
        self.socket.sendall(frame(1, unit, pdu))
        reply = self.receive()[1]
        if reply[0] & 0x80:
            raise ModbusException(reply[1])
        return reply

    def exception(self, unit: int, pdu: bytes) -> int | None:
        """Sends a request and returns the exception code of its answer, or None for a normal answer."""
        try:
            self.ask(unit, pdu)
        except ModbusException as refused:
            return refused.code
        return None

    def read(self, unit: int, start: int, count: int = 1, function: int = 3) -> list[int]:
        return list(struct.unpack(f">{count}H", self.ask(unit, read_request(start, count, function))[2:]))

    def write(self, unit: int, start: int, values: list[int]) -> None:
        request = write_request(start, values)
        assert self.ask(unit, request) == request[:5]

    def is_closed_by_gateway(self) -> bool:
        """Waits until the gateway closes the connection (True) or sends a byte (False)."""
        try:
            return self._stream.read(1) == b""
        except (ConnectionResetError, ssl.SSLError):
            return True

    def reset(self) -> None:
        """Closes the connection with a TCP reset."""
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.close()

    def close(self) -> None:
        self._stream.close()
        self.socket.close()
