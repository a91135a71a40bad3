"""From a change in Chromium to what it shows, timed by the page's own clock."""

import runpy
import statistics
from pathlib import Path

from benchmarks.measure import wait_row

_HELPERS = Path(__file__).parent.parent / "tests" / "calculator.py"
_CHANGE = """async days => {
  const drawn = () => new Promise(done => requestAnimationFrame(() => setTimeout(done)));
  const shown = async id => {
    const panel = document.getElementById(id);
    await new Promise(done => new MutationObserver(done).observe(panel, {childList: true}));
    await Promise.all([...panel.querySelectorAll("img")].map(image => image.decode()));
    await drawn();
    return (performance.now() - started) / 1000;
  };
  const box = document.querySelector("[name=days]"), started = performance.now();
  const times = ["answer", "plots", "stress"].map(shown);
  box.value = days;
  box.dispatchEvent(new Event("input", {bubbles: true}));
  return Promise.all(times);
}"""


def main() -> None:
    helpers = runpy.run_path(str(_HELPERS))
    with helpers["serving"]() as (address, _), helpers["chromium"]() as browser:
        page = browser.new_page()
        page.goto(address)
        page.wait_for_selector("#stress img")
        rounds = [page.evaluate(_CHANGE, days) for days in range(43, 64)]
    shown = ("new N", "power and curve plots", "stress test")
    for what, costs in zip(shown, zip(*rounds, strict=True), strict=True):
        wait_row(f"A change shows its {what}: median of 21", statistics.median(costs))
        wait_row("The same: worst", max(costs))
