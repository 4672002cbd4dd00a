"""Tests Modbus/TCP Security (Modbus over TLS), for listeners and for buses."""

import shutil
import socket
import ssl
import subprocess
import tomllib
from contextlib import ExitStack
from pathlib import Path

import pytest
from harness.certificates import ROLE, follow_the_manual, issue, tls_keys
from harness.client import Client, frame, read_reply, read_request, write_request
from harness.ports import free_port
from harness.programs import eventually, modmux
from harness.pymodbus_links import SLAVE, pymodbus_client, pymodbus_server, tls_context
from harness.site import Site, bus, device

ROLES = "role = [{ name = 'operator', read_only = false }, { name = 'fitter', writable = [{ start = 5 }] }]\n"
OWN_ADDRESS = "subjectAltName = IP:127.0.0.1"


@pytest.fixture
def secure(site: Site) -> Site:
    """A running site whose listener requires TLS, with the certificates that the manual tells users to make."""
    follow_the_manual(site.folder)
    site.line().add(1).set(1, 0, [7])
    site.start(device("meter", 1, "cache = '1min'"), listener=tls_keys("gateway") + ROLES)
    return site


def client_as(site: Site, name: str) -> Client:
    return Client(site.port, tls=tls_context(ssl.Purpose.SERVER_AUTH, site.folder / name))


def s_client(site: Site, name: str, *options: str) -> bytes:
    """Sends one read with `openssl s_client` and returns the answer. Garbage after it makes the gateway disconnect."""
    identity = ["-cert", f"{name}.pem", "-key", f"{name}.key"] if name else []
    command = ["openssl", "s_client", "-quiet", "-connect", f"127.0.0.1:{site.port}", *identity, *options]
    sent = frame(1, 1, read_request(0, 1)) + b"goodbye"
    return subprocess.run(command, input=sent, cwd=site.folder, capture_output=True, timeout=60).stdout


def flags_as(folder: Path, name: str) -> list[object]:
    return ["--certificate", folder / f"{name}.pem", "--key", folder / f"{name}.key", "--ca", folder / "ca.pem"]


def test_the_certificates_role_decides_who_may_write_and_writes_are_logged(secure: Site) -> None:
    issue(secure.folder, "van", f"{ROLE} = critical,ASN1:UTF8String:fitter")
    issue(secure.folder, "other", f"{ROLE} = ASN1:UTF8String:<b>guest")
    clients = {name: client_as(secure, name) for name in ("scada", "van", "dashboard", "other")}
    for name, refusals in ("scada", [None, None]), ("van", [None, 1]), ("dashboard", [1, 1]), ("other", [1, 1]):
        assert clients[name].read(1, 0) == [7]
        assert [clients[name].exception(1, write_request(start, [9])) for start in (5, 6)] == refusals
    assert "(certificate scada, role operator): write holding 6 on device meter: acknowledged" in secure.log()
    shown = {each["certificate"]: each["role"] for each in secure.status()["clients"]}
    assert shown == {"scada": "operator", "van": "fitter", "dashboard": None, "other": "<b>guest"}


def test_a_peer_that_is_refused_is_logged_with_the_reason(secure: Site) -> None:
    issue(secure.folder, "old", days=-1)
    (secure.folder / "elsewhere").mkdir()
    follow_the_manual(secure.folder / "elsewhere")
    refusals: list[tuple[str, list[str], str]] = [
        ("old", [], "certificate has expired"),
        ("elsewhere/scada", [], "its certificate is not accepted: "),
        ("scada", ["-tls1_1", "-cipher", "DEFAULT@SECLEVEL=0"], "no TLS version from 1.2 up"),
        ("", [], "it sent no certificate"),
    ]
    for name, options, reason in refusals:
        before = secure.log().count(reason)
        assert s_client(secure, name, *options) == b""
        secure.await_log(reason, before + 1)
    plain = secure.client()
    plain.socket.sendall(frame(1, 1, read_request(0, 1)))
    secure.await_log("it does not speak TLS")
    assert secure.status()["drops"]["handshake_failed"] == 5 and not secure.lines["a"].requests()


@pytest.mark.parametrize("kind, suite", [
    ("ec", "ECDHE-ECDSA-AES128-GCM-SHA256"), ("rsa:2048", "ECDHE-RSA-AES128-GCM-SHA256"),
    ("rsa:2048", "AES128-SHA256")])
def test_the_specifications_suites_work_with_small_fragments(secure: Site, kind: str, suite: str) -> None:
    issue(secure.folder, "gateway", OWN_ADDRESS, kind=kind)
    secure.reload()
    assert s_client(secure, "scada", "-tls1_2", "-cipher", suite, "-maxfraglen", "512") == frame(1, 1, read_reply([7]))


def test_a_tls_record_may_hold_many_requests(secure: Site) -> None:
    client = client_as(secure, "dashboard")
    client.socket.sendall(b"".join(frame(number, 1, read_request(0, 1)) for number in range(3000)))
    assert [client.receive() for _ in range(3000)] == [(number, read_reply([7])) for number in range(3000)]


def test_a_reload_renews_the_certificate_and_only_another_ca_drops_clients(secure: Site) -> None:
    client = client_as(secure, "scada")
    assert client.read(1, 0) == [7]
    issue(secure.folder, "gateway", OWN_ADDRESS + ", DNS:renewed")
    secure.configure(device("meter", 1), listener=tls_keys("gateway") + "role = [{ name = 'x' }]")
    secure.reload()
    assert client.read(1, 0) == [7] and client.exception(1, write_request(5, [9])) == 1
    fresh = client_as(secure, "scada").socket
    assert isinstance(fresh, ssl.SSLSocket) and "renewed" in str(fresh.getpeercert())

    trusted = (secure.folder / "ca.pem").read_text()
    follow_the_manual(secure.folder)
    only_new = (secure.folder / "ca.pem").read_text()
    (secure.folder / "ca.pem").write_text(trusted + only_new)
    secure.reload()
    assert client.read(1, 0) == [7]
    (secure.folder / "ca.pem").write_text(only_new)
    secure.reload()
    assert client.is_closed_by_gateway() and client_as(secure, "scada").read(1, 0) == [7]


def test_peers_that_never_finish_a_handshake_evict_nobody(secure: Site) -> None:
    secure.configure(device("meter", 1) + "[limits]\nconnections = 2\n", listener=tls_keys("gateway"))
    secure.reload()
    client = client_as(secure, "scada")
    assert client.read(1, 0) == [7]
    slow = socket.create_connection(("127.0.0.1", secure.port), 30, ("127.0.0.2", 0))
    with ExitStack() as idlers:
        for _ in range(200):
            idlers.enter_context(socket.create_connection(("127.0.0.1", secure.port))).sendall(b"\x16\x03\x01")
        eventually(lambda: bool(secure.status()["drops"]["handshake_failed"] >= 137))
        context = tls_context(ssl.Purpose.SERVER_AUTH, secure.folder / "dashboard")
        with context.wrap_socket(slow, server_hostname="127.0.0.1") as late:
            late.sendall(frame(1, 1, read_request(0, 1)))
            assert late.recv(99) == frame(1, 1, read_reply([7])) and client.read(1, 0) == [7]
        secure.await_log("did not finish the TLS handshake in 10s")
    assert secure.status()["drops"]["evicted"] == 0


def test_check_names_what_is_wrong_with_the_files(secure: Site) -> None:
    assert "warning" not in modmux("check", secure.config).stdout
    for days, message in (10, "gateway.pem expires on"), (-1, "gateway.pem expired on 2020-01-02"):
        issue(secure.folder, "gateway", OWN_ADDRESS, days=days)
        assert message in modmux("check", secure.config).stdout
    for source, message in ("scada.key", "does not match the certificate"), ("ca.pem", "holds no private key"):
        shutil.copy(secure.folder / source, secure.folder / "gateway.key")
        result = modmux("check", secure.config)
        assert result.returncode == 2 and "listener.tls.key: " in result.stderr and message in result.stderr
    secure.reload()
    assert "not reloaded" in secure.log() and client_as(secure, "scada").read(1, 0) == [7]


def test_pymodbus_works_over_tls_as_client_and_as_device(site: Site) -> None:
    follow_the_manual(site.folder)
    port = free_port()
    with pymodbus_server("tls", "socket", port, site.folder / "gateway"):
        far = bus("a", f"tls://127.0.0.1:{port}", tls_keys("scada"))
        site.start(far + device("far", SLAVE), listener=tls_keys("gateway"))
        with pymodbus_client("tls", "socket", site.port, site.folder / "scada") as client:
            assert not client.write_registers(3, [40, 41], slave=SLAVE).isError()
            assert client.read_holding_registers(2, count=4, slave=SLAVE).registers == [2, 40, 41, 5]
        assert site.json("/api/v1/buses/a/traffic")["frames"][-1]["summary"] == "4 registers"


def test_read_and_scan_work_over_tls_and_explain_certificate_errors(secure: Site) -> None:
    def read(host: str, name: str) -> subprocess.CompletedProcess[str]:
        return modmux("read", "--port", f"tls://{host}:{secure.port}", *flags_as(secure.folder, name), "--start", 0)

    assert "0x0007" in read("127.0.0.1", "scada").stdout
    assert "hostname mismatch" in read("localhost", "scada").stderr
    issue(secure.folder, "old", days=-1)
    assert "certificate expired" in read("127.0.0.1", "old").stderr
    address = f"tls://127.0.0.1:{secure.port}"
    assert "--certificate: missing" in modmux("read", "--port", address).stderr
    found = modmux("scan", "--port", address, *flags_as(secure.folder, "scada"), "--addresses", 1).stdout
    assert tomllib.loads(found)["bus"][0]["tls"]["key"] == str(secure.folder / "scada.key")
