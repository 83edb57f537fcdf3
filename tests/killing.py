"""Killing a server or its workers at random moments, and checking what survives."""

import tomllib
from contextlib import suppress

import psutil
from servers import Client, Server, eventually


def kill_at_random(workspace, folder, rounds, random):
    """Returns how each interrupted job ended. Any lost change or partial result fails an assertion."""
    server, endings = Server(workspace, "--data", folder), []
    client = Client(server.address)
    session = client.open(folder / "slice.h5")
    try:
        for number in range(rounds):
            client.act("clear_cache")
            client.act("set_parameter", "bursts.min_duration_s", typed=3 + number / 10, session=session)
            client.act("analyse", session=session)
            moment = random.uniform(0, 0.9)
            eventually(lambda: all(job["progress"] > moment for job in client.news(session)["jobs"][:1]))  # noqa: B023
            workers = server.workers()
            if number % 2:
                client.act("describe_session", "name", typed=f"round {number}", session=session)
                server.stop(kill=True)
                eventually(lambda: not any(map(_alive, workers)))  # noqa: B023
                server = Server(workspace, "--data", folder)
                client = Client(server.address)
                assert f"round {number}" in client.request(f"/sessions/{session}/recipe.toml")[2]["Content-Disposition"]
            else:
                for worker in workers:
                    worker.kill()
            endings.append(client.settle(session))
            assert tomllib.loads(client.recipe(session))["bursts"]["min_duration_s"] == 3 + number / 10
            shown = client.shown(session)[1]
            assert bool(shown and shown["current"]) or endings[-1] == "failed"
            if endings[-1] == "failed":
                inputs = [("pulse.data", client.news(session)["pulse"]), ("url.pathname", "/")]
                banner = str(client.callback(["header.children", "banner.children"], inputs))
                assert ("because the server did" if number % 2 else "ended unexpectedly") in banner
            client.act("analyse", session=session)
            client.settle(session)
            assert client.shown(session)[1]["current"]
            assert abs(client.summary(session)["seizure"]["speed_mm_s"] - 0.5) < 0.025
    finally:
        server.stop()
    return endings


def _alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False
