"""Texts that a model looks into are Python's, character for character."""

import random

import pytest
from twins import assert_same, compiled_rows, python_rows

import simopt


def digest(*texts):
    return digest_of_all(texts)


def digest_of_all(texts):
    code = 0
    for text in texts:
        for character in text:
            code = (31 * code + ord(character)) % 1_000_003
        code += 1
    return code


def some(most=9, letters="aAb1 -\t\n\r"):
    return "".join([random.choice(letters) for _ in range(random.randrange(most))])


def edited(n):
    text, other, width = some(), some(3), random.randrange(-1, 12)
    made = [
        *(text.strip(), text.lstrip(other), text.rstrip(), text.replace(other, "xy")),
        *(text.replace("a", other, 1), text.removeprefix(other), text.removesuffix(other)),
        *(text.title(), text.capitalize(), text.upper().strip().lower(), text * (width - 8)),
        *(text.ljust(width), text.rjust(width, "*"), text.center(width), text.zfill(width)),
    ]
    return {at: digest(each) for at, each in enumerate(made)}


def searched(n):
    text, other, at = some(), some(3), random.randrange(-10, 10)
    separator, most = other or "b", random.randrange(-1, 3)
    cut = [
        *(text.split(), text.split(None, most), text.rsplit(maxsplit=most), text.splitlines()),
        *(text.split(separator, most), text.rsplit(separator, most), text.splitlines(True)),
        *(text.partition(separator), text.rpartition(separator)),
    ]
    found = [
        *(text.find(other, at), text.rfind(other, 1, at), text.count(other), other in text),
        *((text + "b").index("b"), text.count(other, at), text.endswith((other, "1"))),
        *(other.isdigit(), other.isalpha(), other.isalnum(), other.isspace(), text.islower()),
    ]
    return dict(enumerate([*map(digest_of_all, cut), *found]))


def formatted(n):
    whole, text = random.randrange(-2000, 2000), some(5, "ab")
    real = random.choice([random.gauss(0, 50), whole / 8, whole / 1000, -0.0, whole * 0.005])
    made = [
        f"{real:.2f} {real:.0f} {real:+9.3f} {real:08.1f} {real:<7.1%} {whole:.1f} {real:f}",
        f"{whole:5} {whole:05d} {whole:*^8} {whole: d} {whole!s:6}| {text:>4}{text:.1}{text!r}",
        f"{None} {whole > 0} {round(real, 3)} {whole / 4:8} {whole > 0:d} {{}}",
        "{1}{0}{1:3}".format(text, whole) + "{a}/{ab:.1f}".format(ab=real, a=text),  # noqa: UP032
        "%s %5s %-4d %+06.2f %d%% %r" % (None, text, whole, real, real, text),  # noqa: UP031
        str(whole / 100) + repr(whole) + format(real, ".1f"),
    ]
    return {at: digest(each) for at, each in enumerate(made)} | {9: float(f"{real:.2f}")}


def parsed(n):
    found = [float("1e-3"), float(" -Infinity") < 0, int(" +12\n")]
    for _ in range(4 * n):
        text = some(4, "0123456789.-+ ") + random.choice(["", "", "e-7", "E12", "e"])
        for kind in (int, float):
            try:
                found.append(kind(text))
            except ValueError:
                found.append(0.125)
    return dict(enumerate(found))


@pytest.mark.slow
@pytest.mark.parametrize("model", [formatted, searched, edited, parsed])
@pytest.mark.sampled(4)
def test_a_text_is_pythons(model):
    assert_same(model, count=300)


@pytest.mark.long
def test_a_long_float_is_spelled_by_python():
    def model(n, seed):
        return digest(str(random.random() if random.random() < 0.05 else 0.5))

    rows = zip(compiled_rows(model, {"n": 1}, 40), python_rows(model, {"n": 1}, 40), strict=True)
    assert {compiled for compiled, python in rows if compiled != python} == {"LeftToPython"}


def test_a_text_that_is_only_printed_is_never_spelled():
    def model(n, seed):
        line = f"{[n]} {random.random():,.3e} é".title().center(30).replace("E", "e")
        print(line)
        return random.random()

    assert simopt.evaluate(simopt.kernel(model), {"n": 1}, 200, seed=0).failures == 0


@pytest.mark.slow
def test_a_text_can_grow_by_thousands_of_pieces():
    def model(n, seed):
        trail = ""
        for _ in range(1000 * n):
            trail += random.choice("ab")
        return trail.count("ab")

    assert_same(model, {"n": 2})
