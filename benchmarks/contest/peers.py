"""The peers for problems of a few parameters. One is left out where it would take hours."""

from contest.simoptlib_client import solver

_MOST_MODEL_DIM = 20

# As a careful modeller would use them: each trial is a mean, which must keep the limits surely.
AVERAGING = {
    "Optuna GP": "optuna:sampler=gp:replications=5:trials=80",
    "Optuna TPE": "optuna:replications=5:trials=250",
    "pycma": "pycma:replications=5:trials=500:rounding=true",
}


def peers_for(dim, budget, is_exact=False, has_limits=False, problem=None):
    """With a replication for each trial. They are told if there is no noise.

    On its own `problem`, a solver of simoptlib's runs in that library's own harness.
    """
    fits_models = dim <= _MOST_MODEL_DIM
    peers = {"pycma": f"pycma:rounding=true:best={is_exact}"} if budget <= 20_000 else {}
    if fits_models and budget <= 1000:
        peers["PyBADS"] = f"pybads:rounding=true:uncertainty_handling={not is_exact}"
    if budget <= 1000:
        peers["Optuna TPE"] = "optuna"
    if fits_models and budget <= 100:
        peers["Optuna GP"] = f"optuna:sampler=gp:deterministic_objective={is_exact}"
    if budget <= 10_000 or problem:
        peers["random search"] = solver("RNDSRCH", problem)
        if fits_models and not has_limits:
            peers["ASTRO-DF"] = solver("ASTRODF", problem)
    if problem:
        peers["FCSA"] = solver("FCSA", problem)
    return peers
