"""Wraps third-party Modbus clients, so that tests can check the gateway against each in the same way."""

import ctypes
import re
import subprocess
from typing import Protocol

from pymodbus.client import ModbusTcpClient


class Peer(Protocol):
    """A Modbus TCP client of the gateway on loopback, which reads and writes holding registers."""

    def __init__(self, port: int): ...

    def read(self, unit: int, start: int, count: int) -> list[int]: ...

    def write(self, unit: int, start: int, values: list[int]) -> None: ...

    def close(self) -> None: ...


class Mbpoll:
    def __init__(self, port: int):
        self._port = port

    def read(self, unit: int, start: int, count: int) -> list[int]:
        output = self._run("-a", unit, "-r", start, "-c", count, "127.0.0.1")
        return [int(value) for value in re.findall(r"^\[\d+\]:\s+(\d+)", output, re.MULTILINE)]

    def write(self, unit: int, start: int, values: list[int]) -> None:
        assert f"Written {len(values)} references" in self._run("-a", unit, "-r", start, "127.0.0.1", *values)

    def close(self) -> None:
        """There is nothing to close, since each run of mbpoll makes its own connection."""

    def _run(self, *arguments: object) -> str:
        command = ["mbpoll", "-1", "-0", "-o", "10", "-p", str(self._port), *map(str, arguments)]
        result = subprocess.run(command, capture_output=True, text=True, timeout=60)
        assert result.returncode == 0, result.stderr
        return result.stdout


class Pymodbus:
    def __init__(self, port: int):
        self._client = ModbusTcpClient("127.0.0.1", port=port, timeout=30)
        assert self._client.connect()

    def read(self, unit: int, start: int, count: int) -> list[int]:
        reply = self._client.read_holding_registers(start, count=count, slave=unit)
        assert not reply.isError(), reply
        return list(reply.registers)

    def write(self, unit: int, start: int, values: list[int]) -> None:
        reply = self._client.write_registers(start, values, slave=unit)
        assert not reply.isError(), reply

    def close(self) -> None:
        self._client.close()


class LibmodbusSerialMaster:
    """An RTU master with libmodbus's defaults: it waits 500 ms for a reply, and does not flush its input before a
    request."""

    def __init__(self, path: str, baud: int, slave: int):
        self._library = ctypes.CDLL("libmodbus.so.5")
        self._library.modbus_new_rtu.restype = ctypes.c_void_p
        self._context = ctypes.c_void_p(self._library.modbus_new_rtu(path.encode(), baud, ord("N"), 8, 1))
        self._library.modbus_set_slave(self._context, slave)
        assert self._library.modbus_connect(self._context) == 0

    def read(self, address: int) -> int | None:
        """Returns one holding register, or None if the read fails."""
        value = ctypes.c_uint16()
        is_read = self._library.modbus_read_registers(self._context, address, 1, ctypes.byref(value)) == 1
        return value.value if is_read else None

    def close(self) -> None:
        self._library.modbus_close(self._context)
        self._library.modbus_free(self._context)


class Libmodbus:
    def __init__(self, port: int):
        self._library = ctypes.CDLL("libmodbus.so.5")
        self._library.modbus_new_tcp.restype = ctypes.c_void_p
        self._context = ctypes.c_void_p(self._library.modbus_new_tcp(b"127.0.0.1", port))
        self._library.modbus_set_response_timeout(self._context, 30, 0)
        self._library.modbus_set_byte_timeout(self._context, 30, 0)
        assert self._library.modbus_connect(self._context) == 0

    def read(self, unit: int, start: int, count: int) -> list[int]:
        values = (ctypes.c_uint16 * count)()
        self._library.modbus_set_slave(self._context, unit)
        assert self._library.modbus_read_registers(self._context, start, count, values) == count
        return list(values)

    def write(self, unit: int, start: int, values: list[int]) -> None:
        words = (ctypes.c_uint16 * len(values))(*values)
        self._library.modbus_set_slave(self._context, unit)
        assert self._library.modbus_write_registers(self._context, start, len(values), words) == len(values)

    def close(self) -> None:
        self._library.modbus_close(self._context)
        self._library.modbus_free(self._context)
