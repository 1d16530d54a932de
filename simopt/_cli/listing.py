"""`simopt list`."""

from typing import Any

import click

import simopt
from simopt._cli.output import print_json, print_table
from simopt._core.formatting import listed
from simopt._space.declaration import make_space


@click.command("list")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def list_command(as_json: bool) -> None:
    """Show the solvers, the scenarios and their groups."""
    from simopt._api.names import entries
    from simopt._api.scenario import members
    from simopt.solvers._catalogue import PEERS, SOLVERS

    solvers = [{"name": n, "description": e.description} for n, e in (SOLVERS | PEERS).items()]
    solvers += [
        {"name": name, "description": f"From {e.module}"} for name, e in entries("solver").items()
    ]
    scenarios = [_describe(name) for name in entries("scenario")]
    groups: list[dict[str, Any]] = [
        {"name": name, "scenarios": members(name)} for name in entries("group")
    ]
    if as_json:
        print_json({"solvers": solvers, "scenarios": scenarios, "groups": groups})
        return
    print_table(["solver", "description"], [list(row.values()) for row in solvers])
    click.echo()
    header = ["scenario", "parameters", "budget", "description"]
    print_table(header, [list(row.values()) for row in scenarios])
    click.echo()
    print_table(["group", "scenarios"], [[g["name"], listed(g["scenarios"], 7)] for g in groups])


def _describe(name: str) -> dict[str, Any]:
    try:
        found = simopt.scenario(name)
        dim, budget, text = make_space(found.x0, found.bounds).dim, found.budget, found.description
    except Exception as error:  # one broken package must not hide the others
        dim, budget, text = None, None, f"unavailable: {error}"
    return {"name": name, "parameters": dim, "budget": budget, "description": text}
