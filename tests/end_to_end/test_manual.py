"""Checks the configuration reference, and every TOML example in the documentation, against the real loader."""

import re
from pathlib import Path

import pytest
from harness.certificates import follow_the_manual
from harness.programs import ROOT, modmux

UNKNOWN_KEY = "zzzzzzzzzzzz"
PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])
EXAMPLES = {
    f"{page.relative_to(ROOT)}#{number}": text
    for page in PAGES
    for number, text in enumerate(re.findall(r"^ *```toml\n(.*?)^ *```", page.read_text(), re.M | re.S), start=1)
}


def reference() -> dict[str, dict[str, str]]:
    """Returns, for each table such as "device.map", the Values column of each of its keys in the reference."""
    text = (ROOT / "docs" / "configuration.md").read_text()
    sections = re.findall(r"^## `\[+([a-z._]+)\]+`\n(.*?)(?=^## )", text, re.M | re.S)
    return {table: dict(re.findall(r"^\| `(\w+)` \|.*?\| (.*?) \|", body, re.M)) for table, body in sections}


def loader_error(folder: Path, key: str, value: str) -> str:
    """Returns the loader's error for a dotted key that has this value, or an empty string if there is none."""
    (folder / "m.toml").write_text(f"{key} = {value}\n")
    return "".join(re.findall(rf":1: {re.escape(key)}: (.*)", modmux("check", folder / "m.toml").stderr))


def accepted_keys(folder: Path, prefix: str = "") -> set[str]:
    """Returns every key under `prefix`, using the list of valid keys that the loader prints for an unknown one."""
    error = loader_error(folder, prefix + UNKNOWN_KEY, "1")
    if not error.startswith("unknown key"):
        return set()
    keys = {prefix + key for key in error.removeprefix("unknown key; use one of: ").split(", ")}
    return keys.union(*(accepted_keys(folder, key + ".") for key in keys))


def test_the_reference_has_every_key_and_no_other(tmp_path: Path) -> None:
    tables = reference()
    described = set(tables) | {f"{table}.{key}" for table, keys in tables.items() for key in keys}
    assert "device.map.target" in described
    assert accepted_keys(tmp_path) == described


def test_the_reference_has_the_ranges_and_choices(tmp_path: Path) -> None:
    checked = set()
    for table, keys in reference().items():
        for key, values in keys.items():
            # This value is invalid for most keys, so the error shows what the loader accepts.
            error = loader_error(tmp_path, f"{table}.{key}", "'999h'")
            if bounds := re.search(r"from (\w+ to \w+)$", error):
                assert re.match(rf"{bounds[1]}\b", values), f"{table}.{key}"
                checked.add(key)
            elif "not a choice" in error and values.startswith("`") and not table.endswith("writable"):
                assert set(re.findall(r"[\w-]+", values)) == set(error.split("of: ")[1].split(", ")), key
                checked.add(key)
    assert checked >= {"timeout", "retries", "priority"}


def whole_configuration(text: str) -> str:
    """Completes an example with the bus and the device that it may have left out."""
    if "[[device]]" not in text and re.search(r"^\[+device\.", text, re.M):
        text = "[[device]]\nname = 'example'\nslave = 1\n" + text
    if "[[bus]]" in text:
        return text
    names = set(re.findall(r'^bus = "(.*?)"', text, re.M)) or {"example"}
    return text + "".join(f"[[bus]]\nname = '{name}'\nport = '/dev/{name}'\n" for name in names)


def whole_profile(text: str) -> str:
    """Completes an example of a SunSpec mapping with a title and the points that it names."""
    if re.search("^title =", text, re.M):
        return text
    ids = {word for value in re.findall(r'= "(.*?)"', text) for word in re.findall(r"\b[a-z]\w*", value)}
    points = "".join(f"{id} = {{ value = '1', label = 'Example' }}\n" for id in ids)
    return f"title = 'Example'\n{text}[[group]]\nname = 'Example'\n[group.points]\n{points}"


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_in_the_documentation_loads(name: str, tmp_path: Path) -> None:
    text, file = EXAMPLES[name], tmp_path / "example.toml"
    is_profile = re.search(r"^(title =|\[sunspec\])", text, re.M)
    if ".pem" in text:
        follow_the_manual(tmp_path)
    file.write_text(whole_profile(text) if is_profile else whole_configuration(text))
    result = modmux("profiles" if is_profile else "check", file)
    assert result.returncode == 0, result.stderr


def test_every_link_in_the_documentation_leads_somewhere() -> None:
    def anchors(page: Path) -> set[str]:
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    links = [(page, page.parent / path if path else page, anchor) for page in PAGES
             for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text())]
    assert len(links) > 100
    assert [f"{page.name}: {target.name}#{anchor}" for page, target, anchor in links
            if not target.exists() or (anchor and anchor not in anchors(target))] == []


def test_the_shipped_example_loads_with_its_optional_lines(tmp_path: Path) -> None:
    text = (ROOT / "config" / "modmux.example.toml").read_text()
    # An optional line is commented out with no space after the #.
    (tmp_path / "example.toml").write_text(re.sub(r"^#(?=\S)", "", text, flags=re.M))
    result = modmux("check", tmp_path / "example.toml")
    assert result.returncode == 0 and "as SunSpec" in result.stdout, result.stderr
