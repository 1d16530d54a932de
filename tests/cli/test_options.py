import click
import pytest

from simopt._cli.options import Count


@pytest.mark.parametrize(
    "text", ["10000", "10,000", "10 000", "10_000", "10k", "0.01M", "1e4", "10000.0"]
)
def test_counts_as_people_write_them(text):
    assert Count().convert(text, None, None) == 10_000


@pytest.mark.parametrize(
    "text", ["10.000", "1.000.000", "1,5", "10,00", "2.5", "k", "nan", "inf", "1e999999"]
)
def test_a_count_that_could_mean_something_else_is_refused(text):
    with pytest.raises(click.BadParameter, match=r"ambiguous|not a whole number"):
        Count().convert(text, None, None)
