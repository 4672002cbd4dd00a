"""Takes examples from the manual, so that tests run what a reader would type."""

import re

from harness.programs import ROOT, modmux
from harness.site import Site


def examples(page: str, heading: str, language: str = "toml") -> list[str]:
    """Returns the code blocks in this language between a heading of the first two levels and the next."""
    text = re.split(r"^##? (?=\w)", (ROOT / page).read_text(), flags=re.M)
    [section] = [each for each in text if each.startswith(heading)]
    return re.findall(rf"^```{language}\n(.*?)^```", section, re.M | re.S)


def localized(text: str, site: Site, *ports: object) -> str:
    """Puts the site's loopback addresses in place of the example's, and `ports` in place of its adapters in order."""
    for number, port in enumerate(ports):
        text = text.replace(f"/dev/ttyUSB{number}", str(port))
    text = re.sub(r"(0\.0\.0\.0|127\.0\.0\.1):1?502\b", f"127.0.0.1:{site.port}", text)
    return re.sub(r"(0\.0\.0\.0|127\.0\.0\.1):8080\b", f"127.0.0.1:{site.web_port}", text)


def start_example(text: str, site: Site, *ports: object) -> None:
    """Runs a configuration from the manual, which must pass `modmux check` without a warning."""
    web = "" if "[web]" in text else "\n[web]\nlisten = '0.0.0.0:8080'\n"
    site.config.write_text(localized(text + web, site, *ports))
    checked = modmux("check", site.config)
    assert checked.returncode == 0 and "warning" not in checked.stdout + checked.stderr, checked
    site.launch("run", "--config", site.config)
