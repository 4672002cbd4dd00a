"""Takes examples from the manual, so that tests run what a reader would type."""

import re

from harness.programs import ROOT


def examples(page: str, heading: str, language: str = "toml") -> list[str]:
    """Returns the code blocks in this language between a heading and the next."""
    text = re.split(r"^## ", (ROOT / page).read_text(), flags=re.M)
    [section] = [each for each in text if each.startswith(heading)]
    return re.findall(rf"^```{language}\n(.*?)^```", section, re.M | re.S)
