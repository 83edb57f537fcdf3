"""The server under load, and under kills. Everything stays on loopback, against a server started here."""

import random
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from files import recording
from killing import kill_at_random
from servers import Client, Server

from mealfp.controllers.simulation.recording import simulate
from mealfp.controllers.simulation.scenario import Front, Scenario, Seizure

_USERS = 10
_LONGEST_S = 60


def _browse(address: str, session: str, seed: int, going_on: Callable[[], bool]) -> list[float]:
    """About once a second: the poll, then a zoom, a look at an electrode or the answers. Errors raise."""
    client, chance, times = Client(address), random.Random(seed), []
    deadline, pulse = time.monotonic() + _LONGEST_S, ("settled.data", client.news(session)["pulse"])
    while going_on() and time.monotonic() < deadline:
        time.sleep(chance.uniform(0.5, 1.5))
        span = sorted(chance.uniform(0, 120) for _ in range(2))
        requests = [
            (
                ["select-traces.figure", "trace-page.options"],
                [pulse, ("trace-page.value", "3"), ("select-traces-zoom.data", span)],
            ),
            (
                ["analyse-trace.figure"],
                [
                    pulse,
                    ("analyse-electrode.value", chance.choice(["E5", "K9", "C3"])),
                    ("analyse-trace-zoom.data", span),
                ],
            ),
            (["header.children", "banner.children"], [("pulse.data", pulse[1]), ("url.pathname", "/results")]),
        ]
        client.news(session)
        began = time.perf_counter()
        answer = client.callback(*chance.choice(requests))
        times.append(time.perf_counter() - began)
        if "sideUpdate" in answer:
            raise RuntimeError(answer["sideUpdate"])
    return times


def load(folder: Path) -> Iterator[str]:
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        copies = [shutil.copy(recording(folder, 120), f"{scratch}/copy{number}.h5") for number in range(2)]
        server = Server(Path(scratch) / "workspace", "--data", folder)
        try:
            client = Client(server.address)
            session = client.open(recording(folder, 120))
            client.act("analyse", session=session)
            client.settle(session)

            def crowd(going_on: Callable[[], bool]) -> np.ndarray:
                with ThreadPoolExecutor(_USERS) as pool:
                    return np.concatenate(
                        list(pool.map(lambda seed: _browse(server.address, session, seed, going_on), range(_USERS)))
                    )

            until = time.monotonic() + 20
            idle = crowd(lambda: time.monotonic() < until)
            others = [client.open(copy) for copy in copies]
            for other in others:
                client.act("analyse", session=other)
            busy = crowd(lambda: Client(server.address).news(session)["others"] > 0)
            endings = [client.settle(other) for other in others]
        finally:
            server.stop()
    calm, loaded = np.percentile(idle, 95), np.percentile(busy, 95)
    yield f"{_USERS} users, no errors; the two analyses: {', '.join(endings)}"
    yield (
        f"95th percentile: idle {calm:.3f} s ({len(idle)} requests), "
        f"loaded {loaded:.3f} s ({len(busy)}); ratio {loaded / calm:.1f} (target 3)"
    )


def kills(folder: Path) -> Iterator[str]:
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        simulate(Scenario(25, 2000, seizures=(Seizure(Front(8, 0.5, reach_mm=1.3), 14),)), Path(scratch) / "slice.h5")
        endings = kill_at_random(Path(scratch) / "workspace", Path(scratch), 20, random.Random(0))
    yield (
        "20 kills, server and workers in turn: no change lost, "
        f"no partial result. Jobs ended as {dict(Counter(endings))}"
    )
