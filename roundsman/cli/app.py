"""What every command shares: its options, its progress display, and how it ends."""

import inspect
import json
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import Field, dataclass, field, fields
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from .. import __version__
from ..basics.errors import CancelledError, RoundsmanError
from ..basics.options import Group, flag_of
from ..plugin.system import STOP_FILE
from .display import progress_display
from .help import Command, Commands

app = typer.Typer(
    cls=Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="rich",
    context_settings={"help_option_names": ["-h", "--help"]},
)


@dataclass(frozen=True)
class Outcome:
    """What a command has to say: `data` with --json, and otherwise `show`n as rich's renderables or plain lines."""

    data: dict[str, Any]
    shown: Sequence[Any] = field(default_factory=list)
    exit_status: int = 0


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"roundsman {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", is_eager=True, callback=_print_version)
    ] = False,
) -> None:
    """Delivery rounds from a street map and a subscriber list."""


def command(
    *groups: type[Group],
    name: str | None = None,
    without: Iterable[str] = (),
    parent: typer.Typer = app,
    panel: str | None = None,
    revises: bool = False,
) -> Callable[[Callable[..., Outcome]], None]:
    """Register `function(progress, ..., **options)` as a command with the groups' options and --json.

    One that `revises` a plan gets only the options that are given, and each switch has an opposite.
    """

    def register(function: Callable[..., Outcome]) -> None:
        own = [
            one for one in list(inspect.signature(function).parameters.values())[1:] if one.kind is not one.VAR_KEYWORD
        ]
        shared = [
            _parameter(entry, group, revises)
            for group in groups
            for entry in fields(group)
            if entry.name not in without
        ]
        as_json = _keyword(
            "as_json", bool, False, typer.Option("--json", help="Print one JSON object; progress goes to stderr.")
        )

        def run(as_json: bool, **arguments: Any) -> None:
            _run(lambda progress: function(progress, **arguments), as_json)

        run.__signature__ = inspect.Signature([*own, as_json, *shared])  # type: ignore[attr-defined]
        run.__annotations__ = {one.name: one.annotation for one in (*own, as_json, *shared)}
        parent.command(name or function.__name__, cls=Command, help=function.__doc__, rich_help_panel=panel)(run)

    return register


def _keyword(name: str, kind: Any, default: Any, option: Any) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])


def _parameter(entry: Field[Any], group: type[Group], revises: bool) -> inspect.Parameter:
    about = entry.metadata
    text = about["text"] + (f" One of: {', '.join(about['choices'])}." if about["choices"] else "")
    shown = entry.default not in (None, False) and not revises
    metavar = about["metavar"] or ("N" if about["kind"] in (int, float) else entry.name.rpartition("_")[2].upper())
    flag = flag_of(entry)
    if revises and about["kind"] is bool:
        flag += "/--no-" + flag.removeprefix("--")
    option = typer.Option(flag, help=text, metavar=metavar, show_default=shown, rich_help_panel=group.__doc__)
    kind = {object: str, list: list[str]}.get(about["kind"], about["kind"])
    if revises:
        return _keyword(entry.name, kind | None, None, option)
    return _keyword(entry.name, kind if kind is bool else kind | None, entry.default, option)


def _run(work: Callable[[Any], Outcome], as_json: bool) -> None:
    """The work runs on a thread of its own, so that Ctrl-C is heard even inside a compiler or a file driver."""
    ended: list[Outcome | BaseException] = []

    def attempt(report: Any) -> None:
        try:
            ended.append(work(report))
        except BaseException as error:
            ended.append(error)

    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="replace")  # an old console may lack a street's letters
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    threading.stack_size(16 << 20)  # compiling recurses deeply, and macOS gives threads little room
    stop_file = Path(os.environ[STOP_FILE]) if os.environ.get(STOP_FILE) else None
    try:
        with progress_display() as report:
            worker = threading.Thread(target=attempt, args=(report,), daemon=True)
            worker.start()
            while worker.is_alive():
                worker.join(0.1)
                if stop_file and stop_file.exists():
                    raise KeyboardInterrupt
    except KeyboardInterrupt:
        _abandon(as_json)
    _finish(ended[0], as_json)


def _abandon(as_json: bool) -> NoReturn:
    if discard := getattr(sys.modules.get("roundsman.spatial.storage.files"), "discard_unfinished", None):
        discard()
    for child in multiprocessing.active_children():
        child.terminate()
    _complain(CancelledError("Cancelled. Earlier files are unchanged."), as_json)
    os._exit(CancelledError.exit_status)


def _complain(error: RoundsmanError, as_json: bool) -> None:
    print(f"{error}" if isinstance(error, CancelledError) else f"Error: {error}", file=sys.stderr, flush=True)
    if as_json:
        print(json.dumps({"error": str(error), "exit_status": error.exit_status}), flush=True)


@contextmanager
def plain_errors() -> Iterator[None]:
    """For a command that shows no progress and has no --json."""
    try:
        yield
    except RoundsmanError as error:
        _finish(error, as_json=False)


def _finish(ending: Outcome | BaseException, as_json: bool) -> None:
    if isinstance(ending, MemoryError):
        ending = RoundsmanError("This job needs more memory than the machine has. Split it into zones.")
    if isinstance(ending, RoundsmanError):
        _complain(ending, as_json)
        raise typer.Exit(ending.exit_status)
    if isinstance(ending, BaseException):
        raise ending
    if as_json:
        text = "\n".join(line for line in ending.shown if isinstance(line, str))
        print(json.dumps(ending.data | {"text": text}, default=str))
    else:
        from rich.console import Console

        console = Console(markup=False, highlight=False, emoji=False)
        for item in ending.shown:
            console.print(item, soft_wrap=isinstance(item, str))
    raise typer.Exit(ending.exit_status)
