"""Functions of `scipy.special`, by the approximations that it uses, so that the last digits agree.

They are from Moshier, "Methods and Programs for Mathematical Functions" (1989). Each is a ratio of
two polynomials, whose coefficients begin with the highest power.
"""

import math
from typing import Any

from scipy import special

from simopt._compiler.runtime.arithmetic import c_log
from simopt._compiler.runtime.arrays.dtypes import require_double
from simopt._compiler.runtime.arrays.elementwise import mapped
from simopt._compiler.runtime.primitives import from_c, leave_to_python, shared
from simopt._compiler.runtime.stand_ins import replaces

_c_exp, _c_sqrt, _c_log1p = map(from_c, ("exp", "sqrt", "log1p"))
_ROOT_HALF, _ROOT_TWO, _ROOT_TWO_PI = math.sqrt(0.5), math.sqrt(2), 2.5066282746310007
_TAIL = math.exp(-2)  # the probability below which the normal quantile has another formula
_LARGEST_EXPONENT = 709.782712893384

# fmt: off
_LOG1P = (
    (4.52700008624452e-05, 0.49854102823193375, 6.578732594206104, 29.911919328553072,
     60.94966798098779, 57.11296359058554, 20.039553499201283),
    (1.0, 15.062909083469192, 83.04756596796722, 221.76239823732857, 309.09872225312057,
     216.42788614495947, 60.11866049760384),
)
_EXPM1 = (
    (1.2617719307481059087798e-4, 3.0299440770744196129956e-2, 1.0),
    (3.0019850513866445504159e-6, 2.5244834034968410419224e-3, 2.2726554820815502876593e-1, 2.0),
)
_ERF = (
    (9.60497373987051638749, 9.00260197203842689217e1, 2.23200534594684319226e3,
     7.00332514112805075473e3, 5.55923013010394962768e4),
    (1.0, 3.35617141647503099647e1, 5.21357949780152679795e2, 4.59432382970980127987e3,
     2.26290000613890934246e4, 4.92673942608635921086e4),
)
_ERFC_NEAR = (
    (2.46196981473530512524e-10, 5.64189564831068821977e-1, 7.46321056442269912687,
     4.86371970985681366614e1, 1.96520832956077098242e2, 5.26445194995477358631e2,
     9.34528527171957607540e2, 1.02755188689515710272e3, 5.57535335369399327526e2),
    (1.0, 1.32281951154744992508e1, 8.67072140885989742329e1, 3.54937778887819891062e2,
     9.75708501743205489753e2, 1.82390916687909736289e3, 2.24633760818710981792e3,
     1.65666309194161350182e3, 5.57535340817727675546e2),
)
_ERFC_FAR = (
    (5.64189583547755073984e-1, 1.27536670759978104416, 5.01905042251180477414,
     6.16021097993053585195, 7.40974269950448939160, 2.97886665372100240670),
    (1.0, 2.26052863220117276590, 9.39603524938001434673, 1.20489539808096656605e1,
     1.70814450747565897222e1, 9.60896809063285878198, 3.36907645100081516050),
)
_QUANTILE_CENTRE = (
    (-5.99633501014107895267e1, 9.80010754185999661536e1, -5.66762857469070293439e1,
     1.39312609387279679503e1, -1.23916583867381258016),
    (1.0, 1.95448858338141759834, 4.67627912898881538453, 8.63602421390890590575e1,
     -2.25462687854119370527e2, 2.00260212380060660359e2, -8.20372256168333339912e1,
     1.59056225126211695515e1, -1.18331621121330003142),
)
_QUANTILE_NEAR = (
    (4.05544892305962419923, 3.15251094599893866154e1, 5.71628192246421288162e1,
     4.40805073893200834700e1, 1.46849561928858024014e1, 2.18663306850790267539,
     -1.40256079171354495875e-1, -3.50424626827848203418e-2, -8.57456785154685413611e-4),
    (1.0, 1.57799883256466749731e1, 4.53907635128879210584e1, 4.13172038254672030440e1,
     1.50425385692907503408e1, 2.50464946208309415979, -1.42182922854787788574e-1,
     -3.80806407691578277194e-2, -9.33259480895457427372e-4),
)
_QUANTILE_FAR = (
    (3.23774891776946035970, 6.91522889068984211695, 3.93881025292474443415,
     1.33303460815807542389, 2.01485389549179081538e-1, 1.23716634817820021358e-2,
     3.01581553508235416007e-4, 2.65806974686737550832e-6, 6.23974539184983293730e-9),
    (1.0, 6.02427039364742014255, 3.67983563856160859403, 1.37702099489081330271,
     2.16236993594496635890e-1, 1.34204006088543189037e-2, 3.28014464682127739104e-4,
     2.89247864745380683936e-6, 6.79019408009981274425e-9),
)
_GAMMA = (
    (1.60119522476751861407e-4, 1.19135147006586384913e-3, 1.04213797561761569935e-2,
     4.76367800457137231464e-2, 2.07448227648435975150e-1, 4.94214826801497100753e-1, 1.0),
    (-2.31581873324120129819e-5, 5.39605580493303397842e-4, -4.45641913851797240494e-3,
     1.18139785222060435552e-2, 3.58236398605498653373e-2, -2.34591795718243348568e-1,
     7.14304917030273074085e-2, 1.0),
)
# fmt: on


@shared
def _polynomial(coefficients: Any, x: float) -> Any:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@shared
def _times_ratio(factor: float, polynomials: Any, x: float) -> Any:
    return factor * _polynomial(polynomials[0], x) / _polynomial(polynomials[1], x)


@shared
def log1p(x: float) -> Any:
    if not _ROOT_HALF <= 1.0 + x <= _ROOT_TWO:
        return c_log(1.0 + x)
    return x + (-0.5 * (x * x) + x * _times_ratio(x * x, _LOG1P, x))


@shared
def expm1(x: float) -> Any:
    if not -0.5 <= x <= 0.5:
        return _c_exp(x) - 1.0
    odd = x * _polynomial(_EXPM1[0], x * x)
    return 2 * (odd / (_polynomial(_EXPM1[1], x * x) - odd))


@shared
def _central_erf(x: float) -> Any:
    return _times_ratio(x, _ERF, x * x)


def _scaled_erfc(factor: float, x: float) -> Any:
    """`factor * exp(x * x) * erfc(x)`, from 1 on."""
    return _times_ratio(factor, _ERFC_NEAR if x < 8 else _ERFC_FAR, x)


@shared
def erfc(x: float) -> Any:
    if not abs(x) >= 1:
        return 1.0 - _central_erf(x)
    tail = 0.0 if x * x > _LARGEST_EXPONENT else _scaled_erfc(_c_exp(-x * x), abs(x))
    return 2.0 - tail if x < 0 else tail


def erf(x: float) -> Any:
    return math.copysign(1.0 - erfc(abs(x)), x) if abs(x) > 1 else _central_erf(x)


@shared
def ndtr(z: float) -> Any:
    """The standard normal distribution function."""
    x = z * _ROOT_HALF
    if abs(x) < 1:
        return 0.5 + 0.5 * _central_erf(x)
    tail = 0.5 * erfc(abs(x))
    return 1.0 - tail if x > 0 else tail


@shared
def log_ndtr(z: float) -> Any:
    """SciPy has another approximation here, so the last digits differ."""
    x = -z * _ROOT_HALF
    if x < 1:
        return _c_log1p(-erfc(-x) / 2) if x < 0 else c_log(erfc(x) / 2)
    return -x * x if x > 1e20 else c_log(_scaled_erfc(0.5, x)) - x * x


@shared
def ndtri(p: float) -> Any:
    """The standard normal quantile."""
    if not 0 < p < 1:
        return -math.inf if p == 0 else math.inf if p == 1 else math.nan
    is_upper = p > 1.0 - _TAIL
    tail = 1.0 - p if is_upper else p
    if tail > _TAIL:
        y = tail - 0.5
        return (y + y * _times_ratio(y * y, _QUANTILE_CENTRE, y * y)) * _ROOT_TWO_PI
    distance = _distance_to_tail(c_log(tail))
    return distance if is_upper else -distance


def _distance_to_tail(log_p: float) -> Any:
    x = _c_sqrt(-2.0 * log_p)
    correction = _times_ratio(1.0 / x, _QUANTILE_NEAR if x < 8 else _QUANTILE_FAR, 1.0 / x)
    return x - c_log(x) / x - correction


@shared
def ndtri_exp(log_p: float) -> Any:
    if log_p < -2:
        return log_p if log_p == -math.inf else -_distance_to_tail(log_p)
    return -ndtri(-expm1(log_p)) if log_p > _c_log1p(-_TAIL) else ndtri(_c_exp(log_p))


@shared
def gamma(x: float) -> Any:
    """By its recurrence, from a number between 2 and 3."""
    if not 1e-9 <= x <= 33:
        leave_to_python()
    factor = 1.0
    while x >= 3:
        x -= 1
        factor *= x
    while x < 2:
        factor /= x
        x += 1
    return factor if x == 2 else _times_ratio(factor, _GAMMA, x - 2)


def _item_by_item(function: Any) -> Any:
    def of_number(x: Any) -> Any:
        require_double(x)
        return function(float(x))

    def item_by_item(x: Any, /) -> Any:
        return mapped(of_number, x)

    return item_by_item


for _function in (log1p, expm1, erf, erfc, ndtr, ndtri, gamma):
    replaces(getattr(special, _function.__name__))(_item_by_item(_function))
