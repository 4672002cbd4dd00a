"""Drives the status page in headless Chromium."""

# Debian's Selenium is only partly annotated.
# mypy: allow-untyped-calls

import os
import shutil
from pathlib import Path
from typing import Any
from urllib.parse import quote

from harness.programs import eventually
from harness.site import Site
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.remote.webelement import WebElement

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]

FORBID_STORAGE = """
for (const area of ["localStorage", "sessionStorage"]) {
  Object.defineProperty(window, area, { get() { throw new DOMException("forbidden", "SecurityError"); } });
}
"""

LAYOUT_FAULTS = """(() => {
  const shown = (selector) => [...document.querySelectorAll(selector)]
    .map((e) => ({ name: e.outerHTML.slice(0, 80), box: e.getBoundingClientRect() })).filter(({ box }) => box.width);
  const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1 &&
    Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1;
  const controls = shown(".top a, #live, .brand, .tools > *");
  return [
    ...shown("body *:not(.scrolls *)").filter(({ box }) => box.right > document.documentElement.clientWidth + 1)
      .map(({ name }) => `too wide: ${name}`),
    ...shown("a, button, label").filter(({ box }) => Math.min(box.width, box.height) < 24)
      .map(({ name }) => `too small: ${name}`),
    ...controls.filter((a) => controls.some((b) => a !== b && overlap(a.box, b.box)))
      .map(({ name }) => `overlaps: ${name}`),
  ].slice(0, 5);
})()"""


def installed(program: str) -> str:
    path = shutil.which(program)
    assert path, f"{program} is not on PATH"
    return path


def start_chromium() -> webdriver.Chrome:
    options = webdriver.ChromeOptions()
    options.binary_location = installed("chromium")
    # Chromium's sandbox refuses to run as root.
    for flag in FLAGS + (["--no-sandbox"] if os.geteuid() == 0 else []):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(service=Service(installed("chromedriver")), options=options)


class Page:
    """The status page in a browser. Call open() first. Elements are named by CSS selectors."""

    def __init__(self, browser: webdriver.Chrome):
        self.browser = browser
        self.emulate(1280, "light")

    def emulate(self, width: int, scheme: str, text_px: int = 16) -> None:
        self.browser.execute_cdp_cmd("Page.setFontSizes", {"fontSizes": {"standard": text_px}})
        screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        media = {"features": [{"name": "prefers-color-scheme", "value": scheme}]}
        self.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", media)

    def open(self, site: Site, *view: str) -> None:
        self.browser.get("about:blank")
        self.browser.get(f"http://127.0.0.1:{site.web_port}/#/" + "/".join(quote(part, safe="") for part in view))
        self.await_text("#live", "Live")

    def reload(self) -> None:
        self.browser.refresh()
        self.await_text("#live", "Live")

    def follow(self, selector: str, heading: str) -> None:
        """Follows a link without scrolling to it, and waits for the view with that heading."""
        self.evaluate("document.querySelector(arguments[0]).click()", selector)
        self.await_text("h1", heading)

    def await_refresh(self) -> None:
        """Waits until the page has drawn data that it fetched after this call."""
        self.evaluate("performance.clearResourceTimings()")
        fetches = "performance.getEntriesByType('resource').filter(e => e.name.endsWith('/status')).length"
        eventually(lambda: int(self.evaluate(fetches)) >= 2, "a refresh")

    def before_loading(self, script: str) -> None:
        """Runs the script ahead of the page's own, each time that it loads."""
        self.browser.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": script})

    def download(self, folder: Path) -> Path:
        """Clicks the download link, and returns the file."""
        self.browser.execute_cdp_cmd("Page.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(folder)})
        eventually(lambda: self.texts("a[download]"), "a download link")
        self.element("a[download]").click()
        return eventually(lambda: list(folder.glob("*.pcapng")), "a download")[0]

    def evaluate(self, expression: str, *arguments: object) -> Any:
        return self.browser.execute_script(f"return {expression}", *arguments)

    def texts(self, selector: str) -> list[str]:
        """Reads the text of all matching elements in one step, so that an update cannot come in between."""
        return list(self.evaluate("[...document.querySelectorAll(arguments[0])].map(e => e.innerText)", selector))

    def text(self, selector: str) -> str:
        return "\n".join(self.texts(selector))

    def await_text(self, selector: str, text: str) -> None:
        eventually(lambda: text in self.text(selector), f"{text!r} in {selector}")

    def element(self, selector: str) -> WebElement:
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def press(self, *keys: str) -> None:
        webdriver.ActionChains(self.browser).send_keys(*keys).perform()

    def layout_faults(self) -> list[str]:
        """Names what sticks out of the screen, is too small to tap, or covers a control."""
        return list(self.evaluate(LAYOUT_FAULTS))

    def console(self) -> list[str]:
        """Returns what the browser's console has logged since the last call."""
        return [entry["message"] for entry in self.browser.get_log("browser")]
