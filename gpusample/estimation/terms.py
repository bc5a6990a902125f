"""What gives one term of an average or of an integral."""

import math

from gpusample.common.catalogue import find
from gpusample.distributions.core.distribution import Distribution
from gpusample.distributions.core.hooks import integral_error_of, lacks
from gpusample.distributions.core.inversion import inverted_sample
from gpusample.distributions.core.mass import density_at_sample
from gpusample.distributions.core.tracing import has_log_density
from gpusample.program.functions.expression import compute, divided_by_exp
from gpusample.program.functions.function import Function, FunctionLike
from gpusample.program.ir.code import F64
from gpusample.program.ir.maths import Value, is_finite, where
from gpusample.program.ir.tape import Expr
from gpusample.program.primitives.draws import Draws
from gpusample.program.primitives.sampler import Draw, pilot_samples


def as_integrand(f: FunctionLike | Function, law: Distribution) -> Function:
    return (
        f if isinstance(f, Function) else Function("f", f, list(pilot_samples(law.sample_from, 23).T), transient=True)
    )


def term_draw(f: Function, law: Distribution, real: str, weighted: bool) -> Draw:
    if weighted and not law.discrete and not law.continuous:
        raise lacks(
            law, "one density to divide by, as it has point masses and a continuum", "Integrate over each part."
        )

    def plain(random: Draws, point: list[Expr]) -> Value:
        term, name = f(*point), f.describe()
        if weighted:
            term, name = where(term == 0, 0, term / density_at_sample(law, point)), name + " / pdf"
        random.check(
            is_finite(term), name + " = {}, but it must be finite. Correct it, or truncate dist.", *point[:12], term
        )
        return term

    def draw(random: Draws) -> list[Expr]:
        # Rounded to float32, a point mass would have no probability.
        type = F64 if weighted and law.discrete else real
        point = inverted_sample(law, random, type) if random.inverts else law.sample_from(random, type)
        # Where f and the density are both exponentials, one exp of the difference gives their quotient.
        simplifies = weighted and f.expression and has_log_density(law)
        quotient = divided_by_exp(f.expression, len(point)) if simplifies and f.expression else None
        if quotient is None:
            return random.if_accepted([F64], lambda: [plain(random, point)])
        term = random.tape.variable(compute(quotient, [*point, density_at_sample(law, point, logarithm=True)]), F64)
        with random.tape.when(~is_finite(term.get()), rare=True):
            term.set(plain(random, point))
        return [term.get()]

    return draw


def normaliser_error(law: Distribution, weighted: bool) -> float:
    """The relative error that all terms share, because they hold a density whose integral was estimated."""
    if weighted:
        return integral_error_of(law)
    return math.hypot(*map(integral_error_of, law.parts())) if isinstance(law, find("Biased")) else 0.0
