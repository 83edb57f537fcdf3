"""Earlier runs, set beside the current one."""

from typing import Any

from mealfp.model.errors import listing
from mealfp.model.workspace.sessions import State
from mealfp.views import wording

COLUMNS = ["Seizures", "Onset", "Electrodes", "How far", "How fast", "How strongly"]


def headline(summary: wording.Summary) -> list[str]:
    if not (seizure := summary["seizure"]):
        return ["0"] + [""] * (len(COLUMNS) - 1)
    counts = [str(len(summary["events"])), f"{seizure['onset_s']:.2f} s", str(seizure["electrodes_recruited"])]
    return counts + [answer.headline for answer in wording.answers(seizure)[:3]]


def _short(value: Any) -> str:
    if isinstance(value, dict):
        return str(value.get("electrode") or value.get("name") or listing(list(value), 4))
    if isinstance(value, list):
        return listing([_short(item) for item in value], 4) or "none"
    return "auto" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def differences(then: State, now: State) -> list[str]:
    """What was otherwise in a run, among the things that decide a result."""
    alike = then.baseline_name == now.baseline_name
    old, new = (
        state.fields() | {"baseline": (state.baseline if alike else state.baseline_name) or "none"}
        for state in (then, now)
    )
    deciding = [name for name in old if name == "baseline" or ("." in name and not name.startswith("movie."))]
    return [f"{name}: {_short(old[name])} (now {_short(new[name])})" for name in deciding if old[name] != new[name]]
