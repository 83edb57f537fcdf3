"""The commands: parse, call, print. Heavy modules load only in the command that needs them."""

import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import App, CycloptsError, Parameter

from mealfp.model.errors import MealfpError

if TYPE_CHECKING:
    from mealfp.controllers.blocks import Progress

commands = App(
    name="mealfp",
    help="How far, how fast, how strongly and in which bands seizure-like activity spreads. "
    "Without a command, the app starts.",
    version=lambda: version("mealfp"),
    default_parameter=Parameter(negative=()),
    help_format="plaintext",
)

WorkspaceOption = Annotated[
    Path | None, Parameter(help="Where caches and sessions live. Default: MEALFP_WORKSPACE, else your data folder.")
]
StreamOption = Annotated[int | None, Parameter(help="The stream's number. Default: the electrodes as acquired.")]
RecordingOption = Annotated[
    int | None, Parameter(name="--recording", help="The recording's number, in a file that holds several.")
]
FileArgument = Annotated[Path, Parameter(name="RECORDING", help="An HDF5 file from Multi Channel DataManager.")]


@contextmanager
def _progress() -> Iterator["Progress"]:
    """A bar on a terminal; elsewhere, silence, so that a log holds only what matters."""
    from rich import console, progress

    from mealfp.controllers.blocks import Progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns, console=console.Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task("Starting", total=1)
        yield Progress(lambda fraction, message: bar.update(task, completed=fraction, description=message))


@commands.default
@commands.command
def serve(
    *,
    data: Annotated[
        list[Path] | None,
        Parameter(help="A folder that users may browse; repeatable. Default, on loopback: here and your home."),
    ] = None,
    workspace: WorkspaceOption = None,
    host: Annotated[str, Parameter(help="The address to listen on. Any but loopback asks for a login.")] = "127.0.0.1",
    port: Annotated[int, Parameter(help="0 takes any free port.")] = 8050,
    public_url: Annotated[
        str | None, Parameter(help="Behind a proxy: the address that users type, with its sub-path.")
    ] = None,
    new_passphrase: Annotated[
        bool, Parameter(help="Replace the generated lab passphrase, and show the new one.")
    ] = False,
    no_browser: Annotated[bool, Parameter(help="Do not open a browser.")] = False,
) -> None:
    """Run the app."""
    from mealfp import app

    app.serve(
        data or [],
        workspace,
        host=host,
        port=port,
        public_url=public_url,
        new_passphrase=new_passphrase,
        browser=not no_browser,
    )


@commands.command
def info(
    file: FileArgument,
    /,
    *,
    stream: StreamOption = None,
    recording: RecordingOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Show a file's streams, electrodes, rate, duration, gaps and events."""
    from mealfp.model.readers import open_recording
    from mealfp.model.readers.description import describe, name_stream

    opened = open_recording(file, stream=stream, recording=recording)
    lines = [("File", str(opened.source.path))]
    for choice in opened.source.choices:
        mark = " <- shown below" if choice == opened.source.choice else ""
        lines.append((f"Recording {choice.recording}, stream {choice.stream}", name_stream(choice) + mark))
    lines += describe(opened) + [("Warning", warning) for warning in opened.source.warnings]
    width = max(len(name) for name, _ in lines)
    print("\n".join(f"{name:<{width}}  {value}" for name, value in lines))


@commands.command
def analyze(
    file: FileArgument,
    /,
    *,
    out: Annotated[Path, Parameter(help="The folder for the results. Its other files stay.")],
    baseline: Annotated[Path | None, Parameter(help="The same slice at rest. Default: the quietest stretch.")] = None,
    recipe: Annotated[Path | None, Parameter(help="A TOML file of parameters.")] = None,
    start: Annotated[float | None, Parameter(help="The window's start in seconds.")] = None,
    stop: Annotated[float | None, Parameter(help="The window's end in seconds.")] = None,
    stream: StreamOption = None,
    recording: RecordingOption = None,
    figure_format: Annotated[list[str] | None, Parameter(help="svg or pdf, beside PNG; repeatable.")] = None,
    movie: Annotated[bool, Parameter(help="Also write movie.mp4, as the recipe's movie section says.")] = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Analyse one recording, and write tables, figures and a report."""
    from mealfp.model.output import require_folder
    from mealfp.model.recipe import as_recipe

    flags: dict[str, dict[str, float | None]] = {
        "selection": {"start_s": start, "stop_s": stop},
        "source": {"stream": stream, "recording": recording},
    }
    given = {
        section: {name: value for name, value in values.items() if value is not None}
        for section, values in flags.items()
    }
    settings = as_recipe(recipe).changed(**given)
    require_folder(out)

    from mealfp.controllers.workflows.batch import analyze_into
    from mealfp.views.wording import as_lines

    with _progress() as progress:
        result = analyze_into(out, file, baseline, settings, workspace, figure_format or [], movie, progress)
    print("\n".join([*as_lines(result.summary), f"Report: {out / 'report.html'}"]))


@commands.command
def simulate(
    *,
    out: Annotated[Path, Parameter(help="The folder for the files.")],
    seed: Annotated[int, Parameter(help="The same seed gives the same files.")] = 0,
    duration: Annotated[float, Parameter(help="Of seizure.h5, in seconds: 30 to 600.")] = 60,
    rate: Annotated[float, Parameter(help="Of seizure.h5, in Hz: 500 to 50000.")] = 8000,
    workspace: WorkspaceOption = None,
) -> None:
    """Write example recordings, each with a baseline and its ground truth."""
    for name, value, low, high in (
        ("seed", seed, 0, 2**32),
        ("duration", duration, 30, 600),
        ("rate", rate, 500, 50_000),
    ):
        if not low <= value <= high:
            raise MealfpError(f"--{name} is {value:g}. Give a value from {low} to {high}.")

    from mealfp.controllers.simulation.scenario import depolarization_example, seizure_example
    from mealfp.controllers.workflows.examples import example_paths, write_examples

    scenarios = {
        "seizure": seizure_example(duration_s=duration, rate_hz=rate, seed=seed),
        "depolarization": depolarization_example(seed=seed),
    }
    with _progress() as progress:
        write_examples(scenarios, out, progress)
    print("\n".join(str(path) for name in scenarios for path in example_paths(out, name)))


@commands.command
def cache(
    *,
    clear: Annotated[bool, Parameter(help="Empty it. Results and sessions stay.")] = False,
    limit_gb: Annotated[float | None, Parameter(help="Set its size limit.")] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Show the cache of preprocessed signals, limit it or clear it."""
    from mealfp.model.workspace import Workspace

    store = Workspace.at(workspace).cache
    if limit_gb is not None:
        store.set_limit(limit_gb)
    if clear:
        store.clear()
    print(f"{store.folder}: {store.describe()}")


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit status: 2 for input that the user must fix."""
    # The block runner uses the cores; BLAS's own threads would only compete with it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A Windows code page lacks some of our signs.
    try:
        commands(arguments, exit_on_error=False, print_error=False, result_action="return_value")
    except (MealfpError, CycloptsError) as error:
        hint = " See mealfp --help." if isinstance(error, CycloptsError) else ""
        print(f"mealfp: {error}{hint}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("mealfp: stopped.", file=sys.stderr)
        return 1
    return 0
