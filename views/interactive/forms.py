"""Forms, derived from the recipe: each parameter with its unit and its line of help."""

from typing import Any

import dash_bootstrap_components as dbc
from dash import html
from dash.development.base_component import Component

from mealfp.model.recipe import Recipe
from mealfp.model.recipe.catalog import Parameter, as_typed, parameters, sections
from mealfp.views.interactive.parts import button, card, on_change


def shown_value(recipe: Recipe, place: str) -> str | bool:
    """What the control for ``section.name`` shows."""
    section, name = place.split(".")
    value = getattr(getattr(recipe, section), name)
    return value if isinstance(value, bool) else as_typed(value)


def _control(recipe: Recipe, place: str, entry: Parameter) -> Component:
    common: dict[str, Any] = {"id": {"parameter": place}, "value": shown_value(recipe, place)}
    if isinstance(entry.default, bool):
        return dbc.Switch(**common)
    if entry.choices:
        options = [{"label": choice.replace("_", " "), "value": choice} for choice in entry.choices]
        return dbc.Select(options=options, size="sm", name=place, **common)
    return dbc.Input(type="text", size="sm", debounce=True, autocomplete="off", name=place, **common)


def field(recipe: Recipe, place: str) -> Component:
    """The control for ``section.name``."""
    section, name = place.split(".")
    entry = next(entry for entry in parameters(sections(Recipe)[section]) if entry.name == name)
    title = html.Span(f"{entry.title} ({entry.unit})" if entry.unit else entry.title)
    parts = [
        html.Label([title, _control(recipe, place, entry)]),
        html.Small(entry.about),
        html.Div(id={"complaint": place}, role="alert"),
    ]
    return on_change(
        parts, "set_parameter", place, className="field wide" if isinstance(entry.default, dict) else "field"
    )


def form(recipe: Recipe, section: str, *extra: Any) -> Component:
    """A section's card. Its advanced parameters are folded away, unless one of them has been changed."""
    model = sections(Recipe)[section]
    basic, advanced = ([entry for entry in parameters(model) if entry.basic == wanted] for wanted in (True, False))
    changed = any(getattr(getattr(recipe, section), entry.name) != entry.default for entry in advanced)
    folded = [field(recipe, f"{section}.{entry.name}") for entry in advanced] + [
        button("Reset to the defaults", "reset_section", section, look="link")
    ]
    more = html.Details([html.Summary("Advanced" if basic else html.H2(model.__doc__)), *folded], open=changed)
    return card(
        model.__doc__ if basic else None, *(field(recipe, f"{section}.{entry.name}") for entry in basic), *extra, more
    )
