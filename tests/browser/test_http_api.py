"""Tests the API, the metrics and the capture, as other programs read them."""

import json
import re
import subprocess
from pathlib import Path
from typing import Any

import jsonschema
from harness.manual import examples
from harness.ports import free_port
from harness.programs import ROOT, eventually
from harness.site import Site
from meter import start_meter
from page import installed
from wire import exchange, request


def strict(node: Any) -> Any:
    """Returns a copy of a schema that rejects undescribed fields. The published one allows them, for later releases."""
    if not isinstance(node, dict):
        return node
    more = {"additionalProperties": False} if "properties" in node else {}
    return {key: strict(value) for key, value in node.items()} | more


def validate(body: bytes, response: dict[str, Any], description: dict[str, Any]) -> None:
    schema = response["content"]["application/json"]["schema"] | {"components": strict(description["components"])}
    jsonschema.validate(json.loads(body), schema, jsonschema.Draft202012Validator)


def run(program: str, *arguments: str, feed: bytes = b"") -> str:
    result = subprocess.run([installed(program), *arguments], input=feed, capture_output=True, timeout=120)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout.decode()


def test_every_route_answers_as_the_openapi_file_says(demo: Site) -> None:
    demo.client().read(1, 35100)
    description = demo.json("/api/v1/openapi.json")
    devices = [device["name"] for device in demo.json("/api/v1/devices")["devices"]]
    buses = [bus["name"] for bus in demo.json("/api/v1/status")["buses"]]
    for template, item in description["paths"].items():
        promised = item["get"]["responses"]["200"]
        # The demo has no serial master.
        for path in {template.format(device=name, bus=bus, id="work_mode", slave=247, name="plant")
                     for name in devices for bus in buses if "{master}" not in template}:
            [answer] = exchange(demo, request(path))
            assert answer.status == 200, path
            assert [answer.headers["content-type"].split(";")[0]] == list(promised["content"])
            if "application/json" in promised["content"]:
                validate(answer.body, promised, description)
        if "{" in template:
            [answer] = exchange(demo, request(re.sub(r"{\w+}", "nope", template)))
            assert answer.status == 404
            validate(answer.body, description["components"]["responses"]["Error"], description)


def test_promtool_accepts_the_metrics(demo: Site) -> None:
    metrics = demo.get("/metrics")
    assert run("promtool", "check", "metrics", feed=metrics) == ""
    assert b'modmux_device_state{device="house",bus="roof",state="online"} 1\n' in metrics


def test_promtool_accepts_the_recipes_whose_metrics_all_exist(demo: Site, tmp_path: Path) -> None:
    scraping, rules = examples("docs/recipes.md", "Prometheus", "yaml")
    [many_sites] = examples("docs/recipes.md", "Many sites", "yaml")
    for kind, text in ("config", scraping), ("config", many_sites), ("rules", rules):
        (tmp_path / "recipe.yml").write_text(text)
        assert "SUCCESS" in run("promtool", "check", kind, str(tmp_path / "recipe.yml"))
    [query] = examples("docs/recipes.md", "Many sites", "promql")
    named = set(re.findall(r"modmux_\w+", rules + query))
    assert len(named) == 3 and named <= set(re.findall(r"# TYPE (\w+)", demo.get("/metrics").decode()))


def test_the_manual_names_every_metric_and_cause(site: Site) -> None:
    site.line()
    site.start(f"[mqtt]\nbroker = 'mqtt://127.0.0.1:{free_port()}'")
    metrics, manual = site.get("/metrics").decode(), (ROOT / "docs" / "http.md").read_text()
    assert set(re.findall(r"# TYPE (\w+)", metrics)) == set(re.findall(r"\| `(modmux_\w+)`", manual))
    causes = set(re.findall(r'(?:cause|result)="(\w+)"', metrics))
    assert causes and {cause for cause in causes if f"`{cause}`" not in manual} == set()


def test_hostile_device_text_is_escaped_in_json_and_absent_from_the_metrics(site: Site) -> None:
    start_meter(site, b'"} 1\n\\<b>\xed\xa0\x80\xff!')
    point = "/api/v1/devices/meter/values/serial"
    eventually(lambda: site.json(point)["value"] is not None)
    serial = json.loads(site.get(point).decode("utf-8"))["value"]
    assert re.fullmatch('"} 1\ufffd\\\\<b>\ufffd+!', serial)
    metrics = site.get("/metrics")
    assert b"<b>" not in metrics and b'point="voltage",unit="V"} 239.3\n' in metrics


def test_a_stale_value_has_no_sample(site: Site) -> None:
    line = start_meter(site)
    eventually(lambda: b'point="voltage"' in site.get("/metrics"))
    line.awake(1, False)
    eventually(lambda: b'"quality":"stale"' in site.get("/api/v1/devices/meter/values/voltage"))
    assert b'point="voltage"' not in site.get("/metrics")


def test_no_route_causes_line_traffic(site: Site) -> None:
    line = start_meter(site, poll="off")
    for template in site.json("/api/v1/openapi.json")["paths"]:
        exchange(site, request(template.format(device="meter", bus="a", id="voltage", slave=1, master=1, name="plant")))
    site.client().read(1, 100)
    assert len(line.requests()) == 1


def test_tshark_decodes_the_capture_as_modbus(site: Site) -> None:
    line = start_meter(site, poll="off")
    line.set(1, 100, [11, 22])
    line.fault(1, "noisy")
    client = site.client()
    client.read(1, 100, 2)
    client.write(1, 200, [33])
    capture = site.get("/api/v1/buses/a/traffic.pcapng")

    def fields(condition: str, *names: str) -> list[list[str]]:
        checks = ["-o", "ip.check_checksum:TRUE", "-o", "tcp.check_checksum:TRUE"]
        output = run("tshark", "-nr", "-", *checks, "-Y", condition, "-Tfields", *[f"-e{name}" for name in names],
                     feed=capture)
        return [row.split("\t") for row in output.splitlines()]

    packets = fields("frame", "modbus.func_code", "modbus.regnum16", "modbus.regval_uint16", "frame.comment")
    modbus = [packet[:3] for packet in packets if packet[0]]
    assert modbus == [["3", "", ""], ["3", "100,101", "11,22"], ["16", "200", "33"], ["16", "", ""]]
    assert {packet[3].split(":")[0] for packet in packets} == {"request", "noise", "reply"}
    assert fields("_ws.expert.severity >= warning", "_ws.expert.message") == []
