"""`from_pdf` on every continuous law in scipy.stats, given only its pdf and support: `python -m bench.scipy_laws`.

The parameters are those of SciPy's own tests. Each law must meet its u-error or be refused. Where SciPy's cdf
disagrees, QUADPACK on the pdf decides, since some of those cdfs are themselves rough quadratures.
"""

import sys
import warnings
from collections import Counter
from itertools import pairwise

import numpy as np
from scipy import integrate, stats
from scipy.stats._distr_params import distcont

import gpusample as gs

SLOW = {"levy_stable", "studentized_range", "kstwo"}  # their pdfs take milliseconds a point: name them to run them
U = np.concatenate([np.logspace(-10, -3, 8), np.linspace(0.01, 0.99, 99), 1 - np.logspace(-3, -10, 8)])


def outcome(reference):
    """One of met, rounded, refused and MISSED; and the details."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            law = gs.from_pdf(reference.pdf, reference.support())
        except gs.SamplingError as error:
            return "refused", str(error)
        rounded = any("neighbouring float64" in str(warning.message) for warning in caught)
        x, allowed = law.ppf(U), 1e-10 + 2 * law.rounding_error * rounded
        error = np.max(abs(reference.cdf(x) - U))
        if not error <= allowed:
            parts = [
                integrate.quad(reference.pdf, a, b, epsabs=1e-14, epsrel=1e-13, limit=500)[0] for a, b in pairwise(x)
            ]
            error = np.max(abs(U[0] + np.cumsum(parts) / law.integral - U[1:]))
    return "MISSED" if not error <= allowed else "rounded" if rounded else "met", f"u-error {error:.1e}"


def main(*names):
    tally = Counter()
    for name, parameters in distcont:
        if name in names or (not names and name not in SLOW):
            verdict, details = outcome(getattr(stats, name)(*parameters))
            tally[verdict] += 1
            if verdict != "met" or names:
                print(f"{name}{parameters}: {verdict}: {details}", flush=True)
    print(dict(tally))
    return tally


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:])["MISSED"])
