"""Monte Carlo integrals. No sample is stored, so n may be as large as time allows."""

import gpusample as gs


def gaussian_integral(rng, n):
    """The integral of exp(-x^2) over (0, inf), sampled from exp(-x): sqrt(pi) / 2."""
    return rng.integrate("exp(-x**2)", gs.Exponential(), n)


def hit_or_miss(rng, n):
    """The area of the unit disc."""
    return rng.integrate("x**2 + y**2 < 1", gs.Box([-1, -1], [1, 1]), n)


def rare_event(rng, n):
    """P(Z > 5), from a normal moved to where the event happens."""
    return rng.integrate("(x > 5) * exp(-x**2/2) / sqrt(2*pi)", gs.Normal(5, 1), n)


def main():
    rng = gs.Generator(1)
    for problem in (gaussian_integral, hit_or_miss, rare_event):
        estimate = problem(rng, 10**7)
        print(f"{problem.__name__:18} {estimate.value:.7g} +- {estimate.stderr:.2g}")


if __name__ == "__main__":
    main()
