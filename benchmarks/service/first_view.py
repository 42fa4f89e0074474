"""How long the dashboard takes to show a study of 100,000 trials, beside one of 100."""

import shutil
import statistics
import time

import httpx
import numpy as np
from playwright.sync_api import Browser, sync_playwright

from benchmarks.harness.cluster import Replica, fresh_database
from benchmarks.harness.tables import table

NAMES = ("a", "b", "c", "d")
SIZES = (100, 100_000)
LOADS = 7
# What must be on the screen, by the view's address.
VIEWS = {"Measure": ("", ".sheet input"), "Results": ("/results", ".trials td.measured")}


def _study(http: httpx.Client, size: int) -> str:
    """With four trials to measure."""
    parameters = [{"name": name, "type": "float", "low": 0, "high": 1} for name in NAMES]
    path = "/studies/" + http.post("/studies", json={"parameters": parameters}).raise_for_status().json()["id"]
    generator = np.random.default_rng(size)
    points = generator.random((size, len(NAMES)))
    rows = np.column_stack([points, ((points - 0.4) ** 2).sum(axis=1) + generator.normal(0, 0.05, size)]).tolist()
    lines = [",".join([*NAMES, "value"]), *(",".join(map(repr, row)) for row in rows)]
    http.post(f"{path}/import", content="\n".join(lines)).raise_for_status()
    http.post(f"{path}/trials", json=[{"parameters": dict.fromkeys(NAMES, 0.1 * at)} for at in range(4)])
    http.post(f"{path}/ask", json={"count": 4, "worker": "dashboard"}).raise_for_status()
    return path


def _seconds(browser: Browser, address: str, selectors: list[str]) -> list[float]:
    """Until each is shown, in a browser with an empty cache."""
    with browser.new_context() as context:
        page, began, found = context.new_page(), time.perf_counter(), []
        page.goto(address, wait_until="commit")
        for selector in selectors:
            page.wait_for_function("selector => document.querySelector(selector)", arg=selector, timeout=600_000)
            found.append(time.perf_counter() - began)
        return found


def main() -> None:
    with (
        fresh_database("sqlite") as (database, _),
        Replica(database) as server,
        httpx.Client(base_url=server.url, timeout=600, trust_env=False) as http,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        addresses = [f"{server.url}/#{_study(http, size)}" for size in SIZES]
        _seconds(browser, server.url, [".studies"])  # the browser's own start is not the page's
        cold = [_seconds(browser, address, [".sheet input", ".advice b"]) for address in addresses]
        rows = {
            "Measure, the first time": [each[0] for each in cold],
            "Its recommendation and advice, which need a fit": [each[1] for each in cold],
        }
        for name, (view, selector) in VIEWS.items():
            loads = [[_seconds(browser, address + view, [selector])[0] for address in addresses] for _ in range(LOADS)]
            rows[f"{name}, median of {LOADS}"] = [statistics.median(each) for each in zip(*loads, strict=True)]
    headings = ("view", *(f"{size:,} trials, s" for size in SIZES), "ratio")
    table("The first view", headings, ([name, small, large, large / small] for name, (small, large) in rows.items()))
