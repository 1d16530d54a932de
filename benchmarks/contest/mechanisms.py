"""The default solver's mechanisms, the constants that turn each off, and where each can matter."""

from typing import NamedTuple

_NEVER = 1e9


class Trial(NamedTuple):
    name: str
    solver: str
    runs: int
    pattern: str  # of the entries' titles
    mechanisms: dict


_CMA = {
    "widening under noise": {"_cma.solver._TOLERATED_NOISE": (1.0, 1.0)},
    "the margin on integers": {"_cma.solver._MUTATIONS": 1e-12},
    "slack past a bound": {"_cma.solver._SLACK": 0.0},
    "averaged means": {"_cma.solver._AVERAGE_FROM": 2.0},
    "restarts": {"_cma.solver._LEAST_GENERATIONS": _NEVER},
    "growing patience": {"_cma.restarts._PATIENCE_GROWTH": 1.0},
    "restarts under noise": {"_cma.restarts._NOISY_UNTIL": 0.0},
    "giving up a hopeless descent": {"_cma.restarts._HOPELESS": 1e300},
    "capped outliers": {"_cma.merit._OUTLIER": 0.0},
    "a memory of the spread": {"_cma.merit._SPREAD_MEMORY": 0.0},
    "the active update": {"_cma.weights._ACTIVE": 0.0},
    "slower learning under noise": {"_cma.weights._LEAST_PACE": 1.0},
    "faster learning rates": {"_cma.distribution._HASTE": (1.0, 1.0)},
    "a slow approach to bounds": {"_cma.generation._INTERIOR": 0.0},
}
_PROBES = {
    "a stride for each parameter": {"_probes.motion._OWN_RATE": 0.0},
    "a gradient size for each parameter": {"_probes.motion._OWN_SHARE": 0.0},
    "clipped spikes": {"_probes.motion._SPIKE": _NEVER},
    "strides that follow the widths": {"_probes.motion._FOLLOW": 0.0},
    "a growing memory of the gradient": {"_probes.motion._MEMORY": (0.7, 0.7)},
    "shear": {"_probes.shape._SHEAR_RATE": 0.0},
    "narrowing with time": {"_probes.shape._NARROWING": 0.0},
    "slower shaping under roughness": {"_probes.shape._GATE": 0.0},
    "widths that trail the strides": {"_probes.solver._WIDTH_PER_STRIDE": 0.0},
    "an unaveraged transient": {"_probes.plan._TRANSIENT": 0},
}
_ES = {
    "unmirrored probes": {"_es.pilot._EVEN": 0.0},
    "an adapted width": {"_es.control._WIDTH_RATE": 0.0},
    "an adapted stride": {"_es.control._STRIDE_RATE": 0.0, "_es.control._HASTE": 0.0},
    "capped changes": {"_es.control._OUTLIER": _NEVER},
}
_GP = {
    "refined candidates": {"_gp.search._ROUNDS": 0},
    "fresh fits": {"_gp.surrogate._TURNS_A_FRESH_FIT": _NEVER},
    "a rotated kernel": {"_gp.likelihood._MOST_ROTATED": 0},
    "shared samples": {"_gp.solver._SHARING": (1, 1)},
    "a slow approach to bounds": {"_gp.region._INTERIOR": 0.0},
}
_GP_LIMITS = {"a least doubt": {"_gp.surrogate._LEAST_DOUBT": 0.0}}
_KRIGING = {
    "closing in on the points with hope": {"_kriging.focus._HOPELESS": _NEVER},
    "doubt of the model": {"_kriging.beliefs._DOUBTS": ((1.0, 0.0), (1.0, -3.0))},
    "allowing for a lucky point": {"_kriging.model._LUCK": 0.0},
    "growing rounds": {"_kriging.schedule._GROWTH": 0.0},
    "scouting": {"_kriging.schedule._SCOUTED_ROUNDS": 0, "_kriging.beliefs._UNSCOUTED": 0.0},
    "a spread of points in the model": {"_kriging.focus._SPREAD": 0},
    "a least noise for low costs": {"_kriging.noise._QUIETEST_COSTS": 0.0},
    "a cap on a wild block": {"_kriging.noise._LOUDEST_AT_A_LIMIT": 1.0},
    "doubt of the noise's size": {"_kriging.noise._UNSHARED": 0.0},
    "finding idle settings": {"_kriging.solver._PROBING_SHARE": (0.0, 0.0)},
}
_POLICY = {
    "a last race": {"_auto.policy._LAST_RACE": 0.0},
    "more evidence on reals": {"_race.solver._EVIDENCE_ON_REALS": 1.0},
}
_SMALL = {"gp alone": {"_auto.policy._SMALL_BUDGET": 0}}
_MODERATE = {
    "gp after cma-es": {"_auto.policy._MODERATE_BUDGET": 0},
    "a longer opening under rough noise": {"_auto.policy._LONG_OPENING": 0.0},
    "a longer opening without noise": {"_auto.policy._EXACT_OPENING": 0.0},
}
_ROUTES = {
    "kriging": {"_kriging.schedule.LEAST_BUDGET": _NEVER},
    "kriging for a long tail": {"_auto.noise._SKEWED": _NEVER},
    "the closing check": {"_auto.closing._SHARE": 0.0},
}

_COCO, _LANDSCAPES = ".*f(7|11|13|17)$", ".*(sizes|swell|wells|bend)$"
_QUICK = "s 1500:|scenarios: (?!mm|call)"
TRIALS = [
    Trial("probes", "probes", 24, f"^(?!.*(choices|1e6|1,000)).*({_QUICK}|hard)", _PROBES),
    Trial(
        "cma-es", "cma-es", 8, f" 20000:{_COCO}|noisy 1000:({_COCO}|{_LANDSCAPES})|{_QUICK}", _CMA
    ),
    Trial("es", "es", 12, "dimensions|scad|lasso", _ES),
    Trial("gp", "gp", 3, f"noisy 100:({_COCO}|{_LANDSCAPES})|families 150:", _GP),
    Trial("gp under limits", "gp", 6, "limits", _GP_LIMITS),
    Trial("kriging", "kriging", 5, "^ladder 10000?:", _KRIGING),
    Trial("auto", "auto", 6, "scenarios|families 1500", _POLICY),
    Trial("auto at 100", "auto", 3, f"(noisy|exact) 100:({_COCO}|{_LANDSCAPES})", _SMALL),
    Trial("auto at 1,000", "auto", 3, f"^(?!mix).* 1000:({_COCO}|{_LANDSCAPES})", _MODERATE),
    Trial("auto on the ladder", "auto", 5, "^ladder 10000?:", _ROUTES),
]
