"""The commands for benchmark files."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..basics.errors import InputError
from ..basics.options import Solving
from ..basics.progress import Report
from ..basics.signatures import pick
from .app import Outcome, command

PANEL = "Benchmarks"


@command(Solving, panel=PANEL)
def solve(
    progress: Report,
    file: Annotated[
        Path, Argument(metavar="FILE", help="TSPLIB, VRPLIB, REFILL, Solomon, Cordeau, .inp or GD.", show_default=False)
    ],
    exact: Annotated[bool, Option("--exact", help="Prove the result by branch and cut, or bound it.")] = False,
    **options: Any,
) -> Outcome:
    """Solve a file in a published benchmark format."""
    from ..api import running
    from ..instances import solving

    with running(options, progress) as run:
        result = solving.solve(file, pick(Solving, options), exact, run)
    proof = "" if result["bound"] is None else f" (bound {result['bound']:,}, gap {result['gap']:.2%})"
    routes = [f"Route {number}: {' '.join(map(str, route))}" for number, route in enumerate(result["routes"], start=1)]
    return Outcome(result, [*routes, f"Cost {result['cost']:,}{proof}"])


@command(panel=PANEL)
def generate(
    progress: Report,
    source: Annotated[
        Path,
        Argument(
            metavar="SOURCE",
            help="A TSPLIB, Solomon or Cordeau file, a street map; or the word rohde or carpaneto.",
            show_default=False,
        ),
    ],
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The instance to write.", show_default=False)
    ],
    size: Annotated[int, Option(min=2, max=2000, help="Nodes, depots included; or trips.")] = 30,
    depots: Annotated[int, Option("--depot-count", min=1, max=50, help="For trips: their depots.")] = 4,
    seed: Annotated[int, Option(min=0, help="The same source and seed give the same instance.")] = 0,
) -> Outcome:
    """Make up a refill instance from the nodes of another file, or an .inp file of trips."""
    from ..basics.progress import Progress
    from ..instances import scheduling, solving, tsplib
    from ..spatial.storage import write_text

    if (recipe := str(source).lower()) in scheduling.RECIPES:
        if output.suffix.lower() != ".inp":
            raise InputError(f"{output} must end in .inp, since it is a matrix of trips.")
        write_text(output, scheduling.MADE_UP, scheduling.made_up(recipe, size, depots, seed))
    else:
        instance = solving.generate(source, size, seed, Progress(progress))
        write_text(output, tsplib.MADE_UP, tsplib.refill_text(instance, output.stem, source.name, seed))
    return Outcome({"file": output}, [f"Instance: {output.absolute()}"])
