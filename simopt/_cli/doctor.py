"""`simopt doctor`."""

import click

from simopt._cli.output import print_json, print_table


@click.command()
@click.option("--require", metavar="BACKEND", help="Fail unless this backend passes.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def doctor(require: str | None, as_json: bool) -> int:
    """Check the installation, and each backend against NumPy."""
    from simopt._cli.self_check import examine

    findings = list(examine(require))
    if as_json:
        print_json({"findings": [finding._asdict() for finding in findings]})
    else:
        print_table(["check", "status", "detail"], findings)
    passed = {finding.subject for finding in findings if finding.status == "ok"}
    if require is not None and require not in passed:
        raise click.ClickException(f"backend {require!r} is required, but did not pass")
    return int(any(finding.status == "problem" for finding in findings))
