"""Makes a small CA and certificates for the TLS tests."""

import re
import subprocess
from pathlib import Path

from harness.programs import ROOT

# The OID of the certificate extension that holds the role in Modbus/TCP Security.
ROLE = "1.3.6.1.4.1.50316.802.1"


def follow_the_manual(folder: Path) -> None:
    """Runs the commands of docs/tls.md in `folder`. They make a .pem and a .key file each for ca, gateway, scada (with
    the role operator) and dashboard (with no role)."""
    commands = re.findall(r"^```sh\n(.*?)^```", (ROOT / "docs" / "tls.md").read_text(), re.M | re.S)[0]
    script = commands.replace("192.168.1.10", "127.0.0.1")
    subprocess.run(["sh", "-e"], input=script, text=True, cwd=folder, check=True, capture_output=True, timeout=60)


def issue(folder: Path, name: str, *extensions: str, days: int = 365, ca: str = "ca", kind: str = "ec") -> None:
    """Makes NAME.pem and NAME.key, signed by `ca`. `extensions` are lines of OpenSSL configuration, and `kind` is the
    type of key. Unless `days` is positive, the certificate has already expired."""
    def openssl(*arguments: object) -> None:
        subprocess.run(["openssl", *map(str, arguments)], cwd=folder, check=True, capture_output=True, timeout=60)

    key = ["ec", "-pkeyopt", "ec_paramgen_curve:P-256"] if kind == "ec" else [kind]
    openssl("req", "-newkey", *key, "-nodes", "-keyout", f"{name}.key", "-out", "request", "-subj", f"/CN={name}")
    (folder / "index").write_text("")
    (folder / "signing").write_text(
        "[own]\ndatabase = index\nserial = serial\npolicy = policy\n[policy]\ncommonName = supplied\n[more]\n"
        + "\n".join(["subjectKeyIdentifier = hash", *extensions]))
    period = ["-days", days] if days > 0 else ["-startdate", "20200101000000Z", "-enddate", "20200102000000Z"]
    openssl("ca", "-batch", "-notext", "-config", "signing", "-name", "own", "-extensions", "more", "-md", "sha256",
            "-rand_serial", "-cert", f"{ca}.pem", "-keyfile", f"{ca}.key", "-outdir", ".", "-in", "request",
            "-out", f"{name}.pem", *period)


def tls_keys(name: str) -> str:
    """Returns the line of configuration that makes the gateway use that certificate."""
    return f"tls = {{ certificate = '{name}.pem', key = '{name}.key', ca = 'ca.pem' }}\n"
