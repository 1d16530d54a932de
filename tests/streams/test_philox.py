import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import simopt
from simopt._core.backend import Backend
from simopt._streams import scalar
from simopt._streams.address import Role, Streams
from simopt._streams.host import HostDraws
from simopt._streams.portable import PortableDraws, philox

# Counter, key and output of Philox4x32-10, from Random123's kat_vectors.
KNOWN_ANSWERS = [
    ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
    ((0xFFFFFFFF,) * 4, (0xFFFFFFFF,) * 2, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
    (
        (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
        (0xA4093822, 0x299F31D0),
        (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
    ),
]


def joined(low, high):
    return low + (high << 32)


@pytest.mark.parametrize(("counter", "key", "expected"), KNOWN_ANSWERS)
def test_array_version_gives_the_known_answers(counter, key, expected):
    words = philox(tuple(np.array([word]) for word in counter), joined(*key))
    assert tuple(int(word[0]) for word in words) == expected


@pytest.mark.parametrize(("counter", "key", "expected"), KNOWN_ANSWERS)
def test_scalar_version_gives_the_known_answers(counter, key, expected):
    arguments = joined(*key), joined(*counter[2:]), joined(*counter[:2])
    halves = scalar.block(*map(np.uint64, arguments))
    assert halves == (joined(expected[1], expected[0]), joined(expected[3], expected[2]))


def test_a_simulators_first_uniform_is_the_first_known_answer():
    drawn = simopt.evaluate(simopt.batched(lambda X, rng: rng.random()), [0.0], n=1, seed=0).mean
    assert drawn == ((0x6627E8D5E169C58D >> 12) + 0.5) / 2**52


@pytest.mark.parametrize("precision", ["float64", "float32"])
@given(
    key=st.integers(0, 2**64 - 1),
    ids=st.lists(st.integers(0, 2**63 - 1), min_size=1, max_size=20),
    start=st.integers(0, 2**40),
    count=st.integers(0, 40),
)
def test_compiled_uniforms_equal_array_uniforms(precision, key, ids, start, count):
    backend, ids = Backend(precision=precision), np.array(ids)
    compiled = HostDraws(backend, key).uniforms(ids, start, count)
    portable = PortableDraws(backend, key).uniforms(ids, start, count)
    assert compiled.dtype == portable.dtype == precision
    np.testing.assert_array_equal(compiled, portable)


def test_transforms_match_numpy_and_scipy():
    draws, ids = HostDraws(Backend(), 1), np.arange(1000)
    uniforms = draws.uniforms(ids, 0, 200)
    np.testing.assert_allclose(draws.exponentials(ids, 0, 200), -np.log(uniforms), rtol=1e-15)
    np.testing.assert_allclose(draws.normals(ids, 0, 200), special.ndtri(uniforms), rtol=1e-14)


def test_normal_quantile_holds_to_the_smallest_uniform():
    for uniform in np.geomspace(2.0**-53, 0.4, 50):
        assert scalar.normal_quantile(uniform) == pytest.approx(special.ndtri(uniform), rel=1e-12)


def test_neighbouring_samples_positions_and_seeds_are_uncorrelated():
    first, second = (HostDraws(Backend(), key).uniforms(np.arange(1000), 0, 100) for key in (0, 1))
    for a, b in [(first[1:], first[:-1]), (first[:, 1:], first[:, :-1]), (first, second)]:
        assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 4 / np.sqrt(a.size)


def test_roles_and_runs_never_share_a_sample():
    ids = np.array([Streams(7).ids(Backend(), role, 5, 0, 100) for role in Role])
    assert len(np.unique(ids)) == ids.size
