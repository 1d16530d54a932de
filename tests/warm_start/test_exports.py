"""Tables laid out as other tools export them. The best row of each has the rate 0.3."""

import pytest

import simopt

RATES = [k / 10 for k in range(8)]


def loss(rate):
    return round((rate - 0.3) ** 2, 4)


def optuna():
    yield ",number,value,datetime_start,datetime_complete,duration,params_rate,state"
    times = "2024-01-02 10:00:00.123456,2024-01-02 10:00:40.654321,0 days 00:00:40.530865"
    for k, rate in enumerate(RATES):
        yield f"{k},{k},{loss(rate)},{times},{rate},COMPLETE"
    yield f"8,8,-5.0,{times},0.9,PRUNED"


def ax():
    yield "trial_index,arm_name,trial_status,generation_method,result,rate"
    for k, rate in enumerate(RATES):
        yield f"{k},{k}_0,COMPLETED,Sobol,{loss(rate)},{rate}"


def ray():
    yield (
        "loss,timestamp,done,training_iteration,trial_id,date,time_this_iter_s,time_total_s,pid,"
        "hostname,node_ip,time_since_restore,iterations_since_restore,config/rate,logdir"
    )
    for k, rate in enumerate(RATES):
        seconds = 0.11 + k / 97
        yield (
            f"{loss(rate)},{1704189600 + 7 * k},False,1,ab12c_0000{k},2024-01-02_10-00-0{k},"
            f"{seconds},{seconds},{4100 + 3 * k},box,10.0.0.1,{seconds},1,{rate},ab12c_0000{k}"
        )


def netlogo():
    yield from ['"BehaviorSpace results (NetLogo 6.4.0)"', '"shop.nlogo"', '"sweep"']
    yield '"01/02/2024 10:00:00:000 +0100"'
    yield from ['"min-pxcor","max-pxcor","min-pycor","max-pycor"', '"-16","16","-16","16"']
    yield '"[run number]","rate","[step]","mean [wait] of turtles"'
    for k, rate in enumerate(RATES):
        for step in range(3):  # the early steps favour another rate
            yield f'"{k + 1}","{rate}","{step}","{loss(rate) if step == 2 else -rate}"'


@pytest.fixture(params=[optuna, ax, ray, netlogo])
def export(request, tmp_path):
    (path := tmp_path / "export.csv").write_text("\n".join(request.param()) + "\n")
    return path


def model(rate, rng):
    return loss(rate) + rng.normal(0, 0.001)


def test_a_warm_start_uses_the_finished_runs(export):
    options = {"bounds": {"rate": (0, 1)}, "solver": "random-search", "budget": 60, "seed": 0}
    r = simopt.minimize(model, warm_start=export, **options)
    assert "used 8 of" in r.message
    assert r.history.x[0, 0] == pytest.approx(0.3, abs=0.051)


@pytest.mark.filterwarnings("ignore:the 24 rows hold 8 different designs")
def test_designs_are_named_after_their_runs(export):
    s = simopt.select(model, export, budget=200, seed=0)
    assert s.table[0]["params"] == {"rate": 0.3}
    assert s.best in ("3", "3_0", "ab12c_00003", "4")
    assert len(s.table) in (8, 9)
