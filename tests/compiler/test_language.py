import language
import pytest
from twins import assert_same

CORNERS = vars(language)
EXACT = "arithmetic control functions lists dicts texts classes garbage traps".split()  # noqa: SIM905


@pytest.mark.slow
@pytest.mark.parametrize("name", EXACT)
def test_compiled_python_is_python(name):
    assert_same(CORNERS[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["summaries", "arrays"])
def test_numpy_and_statistics_agree_to_the_last_digit(name):
    assert_same(CORNERS[name], count=20)
