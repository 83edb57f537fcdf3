"""How seizure-like activity spreads over a multi-electrode array.

The names in ``__all__`` are the public Python interface. They load on first use, so importing the
package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mealfp.controllers.workflows.analysis import analyze
    from mealfp.controllers.workflows.preprocessing import preprocess
    from mealfp.controllers.workflows.reporting import write_report
    from mealfp.model.errors import MealfpError
    from mealfp.model.readers import open_recording
    from mealfp.model.recipe import Recipe

_HOMES = {
    "MealfpError": "mealfp.model.errors",
    "Recipe": "mealfp.model.recipe",
    "analyze": "mealfp.controllers.workflows.analysis",
    "open_recording": "mealfp.model.readers",
    "preprocess": "mealfp.controllers.workflows.preprocessing",
    "write_report": "mealfp.controllers.workflows.reporting",
}

__all__ = ["MealfpError", "Recipe", "analyze", "open_recording", "preprocess", "write_report"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mealfp' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
