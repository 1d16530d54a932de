import click
import pytest

import simopt
from simopt._api.names import split_options
from simopt._cli.options import Count
from simopt._cli.params import parse_bounds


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


def test_a_bound_or_an_option_that_may_mean_thousands_says_how_it_was_read():
    with pytest.warns(simopt.SimoptWarning, match=r"10\.000 for stock is read as 10;.* 10000"):
        assert parse_bounds(["stock=int:0:10.000"]) == {"stock": simopt.Int(0, 10)}
    with pytest.warns(simopt.SimoptWarning, match=r"2\.000 for batch is read as 2;"):
        assert split_options("zo-prox:batch=2.000") == ("zo-prox", {"batch": 2})


@pytest.mark.filterwarnings("error")
def test_ordinary_decimals_get_no_warning():
    assert parse_bounds(["rate=0.000:2.000", "n=int:0.000:10.0"])["rate"] == (0, 2)
    assert split_options("zo-prox:step=1.500")[1] == {"step": 1.5}
