"""Tests MQTT and Home Assistant discovery through a real Mosquitto broker."""

import signal
import subprocess
from contextlib import closing
from pathlib import Path
from typing import Any, Iterator

import jinja2
import pytest
from harness.broker import Broker
from harness.certificates import follow_the_manual, issue
from harness.line import Line
from harness.programs import eventually
from harness.site import Site, device

ROOF = device("roof/left", 1, "profile = 'waaree'\npoll = '200ms'")
TOPIC = "modmux/roof%2Fleft"
DISCOVERY = "homeassistant/device/modmux__roof_2Fleft/config"
START_VOLTAGE = 0  # The register address of pv_start_voltage in the waaree profile.


@pytest.fixture
def broker(tmp_path: Path) -> Iterator[Broker]:
    mosquitto = Broker(tmp_path)
    yield mosquitto
    mosquitto.kill()


@pytest.fixture
def line(site: Site) -> Line:
    return site.line().add(1, profile="waaree")


def mqtt(broker: Broker, more: str = "", scheme: str = "mqtt") -> str:
    return f"[mqtt]\nbroker = '{scheme}://127.0.0.1:{broker.port}'\nhome_assistant = true\n{more}\n"


def await_problem(site: Site, text: str) -> None:
    eventually(lambda: text in (site.status()["mqtt"]["problem"] or ""), f"{text!r} in the status")
    assert b"\nmodmux_mqtt_up 0\n" in site.get("/metrics")


def writes(line: Line) -> list[str]:
    """Returns the PDUs of the writes on the line, in hexadecimal. Functions 1 to 4 are reads."""
    return [request.pdu.hex() for request in line.requests() if request.pdu[0] > 4]


def entity_state(component: Any, payload: Any, template: str = "value_template") -> str:
    """Returns the state that Home Assistant would derive from a message, using the entity's template."""
    environment = jinja2.Environment(undefined=jinja2.StrictUndefined)
    return str(environment.from_string(component[template]).render(value_json=payload))


def test_every_entity_gets_a_state_that_home_assistant_accepts(site: Site, broker: Broker) -> None:
    broker.start()
    profiles = ["goodwe-et", "goodwe-es", "waaree", "smg-ii", "east-ea990"]
    line = site.line()
    for slave, profile in enumerate(profiles, start=1):
        line.add(slave, profile=profile)
    site.start("".join(device(name, slave, f"profile = '{name}'\npoll = '1s'")
                       for slave, name in enumerate(profiles, start=1)) + mqtt(broker))
    for name in profiles:
        broker.await_last(f"modmux/{name}/status", "online")
        broker.await_json(f"modmux/{name}/state", len(broker.heard(f"modmux/{name}/state")) + 1)
        components = broker.last_json(f"homeassistant/device/modmux__{name}/config")["components"]
        states = {id: entity_state(each, broker.last_json(each["state_topic"]))
                  for id, each in components.items() if id != "_online"}
        known = {id: state for id, state in states.items() if state != "None"}
        assert len(known) > len(states) / 2
        for id, state in known.items():
            component = components[id]
            assert state in component.get("options", [state]) and len(state) <= 255, id
            assert component["platform"] != "binary_sensor" or state in ("ON", "OFF"), id
            assert "unit_of_measurement" not in component or abs(float(state)) < 1e12, id


def test_the_templates_of_totals_and_controls(site: Site, line: Line, broker: Broker) -> None:
    broker.start()
    site.start(ROOF + mqtt(broker, "writable = ['roof/left/pv_start_voltage', 'roof/left/power_factor_setting']"))
    components = broker.last_json(DISCOVERY)["components"]
    total, number, select = (components[id] for id in ("ac_energy_total", "pv_start_voltage", "power_factor_setting"))
    assert (total["state_topic"], total["availability"]) == (TOPIC + "/totals", [{"topic": "modmux/status"}])
    restarted = {"ac_energy_total": 12.3, "_restarts": {"ac_energy_total": {"at": "2026-03-01T09:30:00Z", "from": 3.1}}}
    payloads = [{"ac_energy_total": None}, {"ac_energy_total": 5000.1}, restarted]
    assert [entity_state(total, each) for each in payloads] == ["None", "5000.1", "9.2"]
    resets = [entity_state(total, each, "last_reset_value_template") for each in payloads]
    assert resets == ["", "", "2026-03-01T09:30:00Z"]
    voltages = [None, number["min"] - 1, 300.5, number["max"] + 1]
    assert [entity_state(number, {"pv_start_voltage": each}) for each in voltages] == ["None", "None", "300.5", "None"]
    factors = [None, 77, "Other", "1.00"]
    assert [entity_state(select, {"power_factor_setting": each}) for each in factors] == 3 * ["None"] + ["1.00"]


def test_a_broker_that_retains_nothing_is_told_all_again_when_home_assistant_starts(
        site: Site, line: Line, broker: Broker) -> None:
    broker.start("allow_anonymous true\nretain_available false")
    site.start(ROOF + mqtt(broker))
    topics = ["modmux/status", TOPIC + "/status"]
    eventually(lambda: all(broker.heard(each).count("online") >= 2 for each in topics), "the statuses, twice")
    before = {each: len(broker.heard(each)) for each in [*topics, DISCOVERY]}
    broker.publish("homeassistant/status", "online")
    eventually(lambda: all(len(broker.heard(each)) > count for each, count in before.items()), "all of it again")
    assert site.status()["mqtt"]["connections"] == 1


def test_a_long_command_is_refused(site: Site, line: Line, broker: Broker) -> None:
    broker.start()
    site.start(ROOF + mqtt(broker, "writable = ['roof/left/pv_start_voltage']"))
    broker.await_last(TOPIC + "/status", "online")
    broker.publish(TOPIC + "/set/pv_start_voltage", "300" + " " * 100_000)
    assert "too long" in broker.await_json(TOPIC + "/result", 0)["message"]
    assert writes(line) == []


def test_another_name_for_the_broker_deletes_no_entity(site: Site, line: Line, broker: Broker) -> None:
    broker.start()
    site.start(ROOF + mqtt(broker))
    broker.await_last(TOPIC + "/status", "online")
    site.configure(ROOF + mqtt(broker).replace("127.0.0.1", "localhost"))
    site.reload()
    eventually(lambda: broker.heard("modmux/status") == ["online", "offline", "online"])
    assert "" not in broker.heard(DISCOVERY)


def test_two_gateways_with_one_topic_are_told_so(site: Site, line: Line, broker: Broker) -> None:
    broker.start()
    (site.folder / "other").mkdir()
    with closing(Site(site.folder / "other")) as other:
        other.line()
        other.start(mqtt(broker))
        site.start(ROOF + mqtt(broker))
        site.await_log("Give each gateway its own `topic`")


def test_the_gateway_serves_without_its_broker_and_reconnects(
        site: Site, line: Line, broker: Broker) -> None:
    site.start(ROOF + mqtt(broker))
    for connections in 1, 2:
        eventually(lambda: bool(site.status()["mqtt"]["state"] == "down"))
        assert site.client().read(1, START_VOLTAGE) == [2800]
        broker.start()
        broker.await_last("modmux/status", "online")
        broker.await_last(TOPIC + "/status", "online")
        assert broker.last_json(DISCOVERY)["device"]["name"] == "roof/left"
        eventually(lambda: bool(broker.last_json(TOPIC + "/state")["pv_start_voltage"] == 280))
        assert site.status()["mqtt"]["connections"] == connections
        assert b"\nmodmux_mqtt_up 1\n" in site.get("/metrics")
        broker.kill()
        eventually(lambda: bool(site.status()["mqtt"]["state"] == "down"))


def test_a_broker_that_stops_reading_holds_up_nothing(site: Site, broker: Broker) -> None:
    broker.start()
    site.line().add(1, profile="east-ea990")
    names = [f"ups{number}" for number in range(1, 41)]
    site.start("".join(device(name, 1, f"unit = {name[3:]}\nprofile = 'east-ea990'\npoll = '100ms'")
                       for name in names) + mqtt(broker))
    broker.await_last("modmux/ups40/status", "online")
    assert broker.process
    broker.process.send_signal(signal.SIGSTOP)
    client = site.client()

    def has_stopped_publishing() -> bool:
        before = site.status()
        while site.status()["buses"][0]["requests"] < before["buses"][0]["requests"] + 20:
            assert len(client.read(1, 0, 2, function=4)) == 2
        return bool(site.status()["mqtt"]["messages"] == before["mqtt"]["messages"])

    eventually(has_stopped_publishing, seconds=120)
    sent = site.status()["mqtt"]["messages"]
    broker.process.send_signal(signal.SIGCONT)
    eventually(lambda: bool(site.status()["mqtt"]["messages"] > sent))


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_the_status_topic_says_offline_however_the_gateway_ends(
        site: Site, line: Line, broker: Broker, ending: int) -> None:
    broker.start()
    site.start(ROOF + mqtt(broker))
    broker.await_last("modmux/status", "online")
    process, site.process = site.process, None
    assert process
    process.send_signal(ending)
    process.wait(30)
    broker.await_last("modmux/status", "offline")


def test_discovery_is_resent_when_home_assistant_starts_and_removed_with_its_device(
        site: Site, line: Line, broker: Broker) -> None:
    broker.start()
    site.start(ROOF + mqtt(broker))
    eventually(lambda: "serial_number" in broker.last_json(DISCOVERY)["device"])
    broker.await_json(TOPIC + "/state", len(broker.heard(TOPIC + "/state")) + 2)
    announced = broker.heard(DISCOVERY)
    broker.publish("homeassistant/status", "online")
    eventually(lambda: broker.heard(DISCOVERY) == announced + announced[-1:])
    site.configure(mqtt(broker))
    site.reload()
    broker.await_last(DISCOVERY, "")
    broker.await_last(TOPIC + "/status", "")


def test_a_command_is_carried_out_once_and_a_retained_one_never(site: Site, line: Line, broker: Broker) -> None:
    broker.start()
    topic = TOPIC + "/set/pv_start_voltage"
    broker.publish(topic, "500", "-r")
    site.start(ROOF + mqtt(broker, "writable = ['roof/left/pv_start_voltage']"))
    assert "retained" in broker.await_json(TOPIC + "/result", 0)["message"]
    broker.await_last(TOPIC + "/status", "online")
    broker.publish(topic, "501", "-r")
    assert "retained" in broker.await_json(TOPIC + "/result", 1)["message"]
    broker.publish(topic, "300.5", "-q", "2")
    assert broker.await_json(TOPIC + "/result", 2) == {
        "id": "pv_start_voltage", "value": "300.5", "ok": True, "outcome": "confirmed",
        "message": "set to 300.5 V, and read back"}
    eventually(lambda: bool(broker.last_json(TOPIC + "/state")["pv_start_voltage"] == 300.5))
    assert writes(line) == ["1000000001020bbd"]
    metrics = site.get("/metrics")
    assert b'modmux_mqtt_commands_total{outcome="refused"} 2\n' in metrics
    assert b'modmux_register_writes_total{bus="a",slave="1",table="holding",address="0"} 1\n' in metrics


def test_a_refused_login_is_reported_without_revealing_any_password(site: Site, line: Line, broker: Broker) -> None:
    subprocess.run(["mosquitto_passwd", "-c", "-b", site.folder / "users", "me", "right-secret"], check=True)
    broker.start("password_file users")
    (site.folder / "password").write_text("wrong-secret\n")
    site.start(ROOF + mqtt(broker, "username = 'me'\npassword_file = 'password'") + "[log]\nlevel = 'trace'")
    await_problem(site, "refuses the login")
    seen = site.get("/api/v1/status")
    (site.folder / "password").write_text("right-secret\n")
    site.reload()
    broker.await_last(TOPIC + "/status", "online")
    assert b"-secret" not in seen + site.get("/api/v1/status") + site.get("/metrics") + site.log().encode()


@pytest.mark.parametrize("name", ["gateway", "elsewhere"])
def test_tls_checks_the_brokers_host_name(site: Site, line: Line, broker: Broker, name: str) -> None:
    follow_the_manual(site.folder)
    issue(site.folder, "elsewhere", "subjectAltName = DNS:elsewhere.example")
    broker.start(f"allow_anonymous true\ncertfile {name}.pem\nkeyfile {name}.key")
    site.start(ROOF + mqtt(broker, "ca = 'ca.pem'", "mqtts"))
    if name == "gateway":
        broker.await_last(TOPIC + "/status", "online")
    else:
        await_problem(site, "verif")
        assert broker.heard("modmux/status") == []
