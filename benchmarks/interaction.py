"""How soon the app answers in a real browser, from the gesture to the redrawn figure."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import psutil
from browsing import Visitor, launched
from files import recording
from servers import Server
from throughput import memory_gib

_GRAPHS = {
    "Select": "select-traces",
    "Preprocess": "preprocess-trace",
    "Analyse": "analyse-trace",
    "Results": "results-trace",
}
# Timed inside the page, so that the driver's own delays do not count.
_TIMED = """async ([gesture, condition]) => {
    const began = performance.now(), plot = (id) => document.querySelector(`#${id} .js-plotly-plot`);
    new Function("plot", gesture)(plot);
    const done = new Function("plot", `return ${condition}`);
    while (!done(plot) && performance.now() - began < 120000) await new Promise((go) => setTimeout(go, 5));
    return (performance.now() - began) / 1000;
}"""


def _timed(user: Visitor, gesture: str, condition: str) -> float:
    seconds = user.page.evaluate(_TIMED, [gesture, condition])
    time.sleep(0.6)
    return seconds


def _clocked(gesture: Callable[[], None], user: Visitor, condition: str) -> float:
    began = time.perf_counter()
    gesture()
    user.page.evaluate(_TIMED, ["", condition])
    return time.perf_counter() - began


def _step(name: str) -> str:
    return f"[...document.querySelectorAll('.step')].find((step) => step.textContent.includes('{name}')).click()"


def _thresholds(user: Visitor, name: str) -> str:
    def open_and_analyse() -> None:
        user.file(name, "Open")
        user.press("Analyse")

    first = _clocked(open_and_analyse, user, "document.querySelector('.headline')")
    user.analysed()
    user.step("Analyse")
    early, whole = [], []
    for weight in ("3.2", "3.4", "3.6", "3.8", "4"):
        user("[name='bursts.local_weight']").fill(weight)
        time.sleep(1.5)
        began = time.perf_counter()
        user.page.keyboard.press("Enter")
        for condition in (
            "!document.querySelector('#analyse-outcome b')",
            "document.querySelector('#analyse-outcome b')",
        ):
            user.page.evaluate(_TIMED, ["", condition])
        early.append(time.perf_counter() - began)
        user.page.evaluate(_TIMED, ["", "document.querySelectorAll('nav .done').length == 5"])
        whole.append(time.perf_counter() - began)
    return (
        f"first answers {first:.2f} s; after a new threshold {median(early):.2f} s, {first / median(early):.1f} times "
        f"sooner (target 5); every detail after {median(whole):.2f} s"
    )


def _gestures(user: Visitor, seconds: int) -> Iterator[str]:
    times: dict[str, list[float]] = {
        "page change": [],
        "figure after a page change": [],
        "electrode click": [],
        "pan or zoom": [],
    }
    for _ in range(3):
        for name, graph in _GRAPHS.items():
            times["page change"].append(_timed(user, _step(name), f"document.getElementById('{graph}')"))
        for name, graph in _GRAPHS.items():
            drawn = f"plot('{graph}')?._fullData?.[0]"
            times["figure after a page change"].append(_timed(user, _step(name), drawn))
            for span in (0.05, 2, seconds / 4, 0.9 * seconds):
                zoom = f"Plotly.relayout(plot('{graph}'), {{'xaxis.range[0]': 5, 'xaxis.range[1]': {5 + span}}})"
                times["pan or zoom"].append(
                    _timed(user, zoom, f"Math.abs({drawn}.x.at(-1) - {5 + span}) < {span / 20}")
                )
            for label in ("E5", "K9") if name != "Select" else ():
                grid = f"plot('{name.lower()}-grid')"
                click = (
                    f"{grid}.emit('plotly_click', "
                    f"{{points: [{{curveNumber: 0, pointNumber: {grid}.data[0].customdata.indexOf('{label}'), "
                    f"data: {grid}.data[0]}}]}})"
                )
                before = f"window.before = plot('{graph}').data[0].y.bdata;"
                user(f"#{name.lower()}-electrode").select_option("B2")
                time.sleep(0.5)
                times["electrode click"].append(
                    _timed(user, before + click, f"plot('{graph}').data[0].y.bdata != window.before")
                )
    yield from (f"{name}: median {median(values):.2f} s, slowest {max(values):.2f} s" for name, values in times.items())


def responsiveness(folder: Path, seconds: int = 120) -> Iterator[str]:
    path = recording(folder, seconds)
    with tempfile.TemporaryDirectory(dir=folder) as scratch, launched() as browser:
        server, sizes = Server(Path(scratch) / "workspace", "--data", folder), []
        try:
            user = Visitor(browser, server.address)
            user.page.on(
                "response",
                lambda got: "_dash-update" in got.url and sizes.append(int(got.headers.get("content-length", 0))),
            )
            time.sleep(10)  # The worker warms up while a person would be finding the file.
            yield _thresholds(user, path.name)
            yield from _gestures(user, seconds)
            yield (
                f"largest response {max(sizes) / 1e6:.2f} MB (target 1); "
                f"server and workers hold {memory_gib(psutil.Process(server.process.pid)):.2f} GiB"
            )
        finally:
            server.stop()
