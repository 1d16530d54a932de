"""The comparison behind the guide to choosing a solver."""

from timing import print_table

import simopt

SOLVERS = [
    "auto",
    "spsa",
    "random-search",
    "zo-prox",
    "2-rspg-v",
    "prox-sgd",
    "prox-sarah",
    "fista",
    "asc-pg",
]
SCENARIOS = [
    "inventory-ss",
    "newsvendor",
    "activity-network",
    "phase-retrieval:values_only=true",
    "scad-least-squares",
    "block-lasso",
    "sparse-classification",
    "bellman-residual",
]

if __name__ == "__main__":
    comparison = simopt.compare(SCENARIOS, SOLVERS, runs=10, budget=10_000)
    columns = [{s.solver: s for s in comparison.ranking(name)} for name in SCENARIOS]

    def cell(standing):
        if standing is None:
            return ""
        text = f"{100 * max(standing.gap, 0):.2f}" + "†" * standing.saw_gradients
        return f"**{text}**" if standing.rank == 1 else text

    rows = [
        [f"`{name}`", *(cell(column.get(s)) for s in SOLVERS)]
        for name, column in zip(SCENARIOS, columns, strict=True)
    ]
    print_table(["% of the gap left", *SOLVERS], rows)
