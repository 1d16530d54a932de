"""How a kernel's rows are laid over the card, given memory, and brought to an end."""

import cupy
import endless
import numpy as np
import pytest
from twins import STYLES, imported

import simopt
from simopt._compiler.emitting import device
from simopt._simulators.kernel import layout
from simopt._simulators.kernel.cuda import ModelOnGpu
from simopt._simulators.kernel.launcher import Launcher

WASH = imported(next(file for file in STYLES if file.stem == "car_wash"))
ENDLESS = [simopt.kernel(endless.never_yielding), simopt.kernel(endless.for_numba)]
PRICES = [1.5 * day for day in range(20_000)]


@pytest.fixture
def launches(monkeypatch):
    """The blocks and the arguments of each launch of a model."""
    noted, launch = [], ModelOnGpu.launch

    def noting(*arguments):
        noted.append(arguments[-2:])
        launch(*arguments)

    monkeypatch.setattr(ModelOnGpu, "launch", noting)
    return noted


def use_card(monkeypatch, **differences):
    card = layout.Card.of(cupy.cuda.Device())._replace(**differences)
    monkeypatch.setattr(layout.Card, "of", lambda device: card)


def washes(kernel, n, seed=0, **options):
    return cupy.asnumpy(simopt.evaluate(kernel, WASH.POINT, n, seed=seed, **options).samples)


def test_a_narrow_batch_is_spread_and_later_ones_take_one_launch(launches):
    kernel = simopt.kernel(WASH.model)
    washes(kernel, 336, backend="cupy")
    first_room = launches[0][1].room
    for seed in (1, 2):
        launches.clear()
        washes(kernel, 336, seed, backend="cupy")
        ((blocks, arguments),) = launches
        assert blocks >= min(336, cupy.cuda.Device().attributes["MultiProcessorCount"])
        assert arguments.room > first_room


@pytest.mark.parametrize("is_watched", [True, False])
def test_lanes_that_share_a_warp_give_simpys_outputs(launches, monkeypatch, is_watched):
    """Every row outgrows the first arena. Unwatched, the lanes must wait their turn for spares."""
    monkeypatch.setattr(Launcher, "_may_queue", lambda self, rows: not is_watched)
    use_card(monkeypatch, multiprocessors=1)
    monkeypatch.setattr(layout, "_MOST_WARPS", 8)
    monkeypatch.setattr(Launcher, "most_rows", 300)
    on_gpu = washes(simopt.kernel(WASH.model), 300, backend="cupy")
    np.testing.assert_allclose(on_gpu[:40], washes(WASH.model, 40), 1e-9)
    np.testing.assert_allclose(on_gpu, washes(simopt.kernel(WASH.model), 300), 1e-9)
    assert (launches[0][0], launches[0][1].lanes) == (8, 32)  # so some threads take two rows


def test_a_kernel_without_events_interleaves_its_lanes(launches, monkeypatch):
    @simopt.kernel
    def simulate(days, seed):
        seen = [PRICES[(seed + day) % len(PRICES)] for day in range(seed % days)]
        return sum(sorted(seen)[::2])

    use_card(monkeypatch, multiprocessors=1)
    monkeypatch.setattr(Launcher, "most_rows", 300)
    on_gpu, on_cpu = (
        simopt.evaluate(simulate, {"days": 400}, 300, seed=0, backend=backend).samples
        for backend in ("cupy", "numpy")
    )
    np.testing.assert_array_equal(on_gpu.get(), on_cpu)
    assert launches[0][1].stride == 32


def test_rows_that_find_no_spare_are_launched_again_with_more_room(launches, monkeypatch):
    launch = Launcher._launch

    def with_every_spare_taken(self, *arguments):
        self._board[device.TAKEN_SPARES] = -1
        launch(self, *arguments)

    monkeypatch.setattr(Launcher, "_launch", with_every_spare_taken)
    on_gpu = washes(simopt.kernel(WASH.model), 9, backend="cupy")
    np.testing.assert_allclose(on_gpu, washes(WASH.model, 9), 1e-9)
    assert launches[-1][1].room > launches[0][1].room


def test_memory_follows_the_need_and_threads_share_their_constants(launches):
    @simopt.kernel
    def simulate(days, seed):
        seen = [PRICES[(seed + day) % len(PRICES)] for day in range(days)]
        return sum(seen)

    def total(days, **options):
        return simopt.evaluate(simulate, {"days": days}, 300, seed=0, **options).mean

    with cupy.cuda.using_allocator((pool := cupy.cuda.MemoryPool()).malloc):
        assert total(10, backend="cupy") == total(10)
    assert pool.total_bytes() < 2**27
    assert launches[0][1].fixed_size + launches[0][1].room < len(PRICES) / 10
    assert total(5000, backend="cupy") == total(5000)
    with pytest.raises(TypeError, match="needs more than the 16 MB"):
        total(3 * 10**6, backend="cupy", on_error="skip")


@pytest.mark.parametrize("kernel", ENDLESS, ids=["ours", "numba"])
def test_ctrl_c_ends_an_endless_replication_and_the_card_goes_on(kernel):
    def mean(gap):
        return simopt.evaluate(kernel, {"gap": gap}, 50, seed=0, backend="cupy").mean

    before = mean(1.0)
    with pytest.raises(KeyboardInterrupt), endless.ctrl_c_after(0.5):
        mean(0.0)
    assert mean(1.0) == before


def test_a_search_that_becomes_endless_ends_as_interrupted_with_no_failures():
    options = {"bounds": {"gap": simopt.Int(0, 3)}, "x0": {"gap": 3}, "backend": "cupy", "seed": 0}
    options |= {"solver": "random-search", "budget": 300}
    simopt.minimize(ENDLESS[0], **options | {"bounds": {"gap": simopt.Int(1, 4)}})  # compiles
    with endless.ctrl_c_after(2):
        r = simopt.minimize(ENDLESS[0], **options)
    assert (r.reason, r.success, r.failures) == ("interrupted", False, 0)


@pytest.mark.parametrize("kernel", ENDLESS, ids=["ours", "numba"])
def test_on_a_card_with_a_display_an_endless_replication_ends_the_run(kernel, monkeypatch):
    use_card(monkeypatch, has_display=True)
    assert simopt.evaluate(kernel, {"gap": 1.0}, 1, backend="cupy").mean >= 10
    with pytest.raises(TypeError, match="longer than the 2 s that a card allows"):
        simopt.evaluate(kernel, {"gap": 0.0}, 1, backend="cupy", on_error="skip")
