"""`simopt list`."""

from typing import Any

import click

import simopt
from simopt._cli.output import print_json, print_table
from simopt._space.declaration import make_space


@click.command("list")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def list_command(as_json: bool) -> None:
    """Show the solvers and scenarios."""
    from simopt._api.names import entries
    from simopt.solvers._catalogue import SOLVERS

    solvers = [{"name": name, "description": entry.description} for name, entry in SOLVERS.items()]
    solvers += [
        {"name": name, "description": f"From {e.module}"} for name, e in entries("solver").items()
    ]
    scenarios = [_describe(name) for name in entries("scenario")]
    if as_json:
        print_json({"solvers": solvers, "scenarios": scenarios})
        return
    print_table(["solver", "description"], [list(row.values()) for row in solvers])
    click.echo()
    header = ["scenario", "parameters", "budget", "description"]
    print_table(header, [list(row.values()) for row in scenarios])


def _describe(name: str) -> dict[str, Any]:
    try:
        found = simopt.scenario(name)
        dim, budget, text = make_space(found.x0, found.bounds).dim, found.budget, found.description
    except Exception as error:  # one broken package must not hide the others
        dim, budget, text = None, None, f"unavailable: {error}"
    return {"name": name, "parameters": dim, "budget": budget, "description": text}
