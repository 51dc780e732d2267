"""Recovers a disease's rates from noisy counts: SciPy integrates and minimizes, and the model is Fortran."""

from pathlib import Path
from typing import Any

import fvm
import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

epidemic = fvm.load(Path(__file__).with_name("epidemic.f90")).epidemic
DAYS = np.arange(0.0, 100, 2)


def infected(disease: fvm.Object) -> Any:
    return solve_ivp(disease.slope, (0, DAYS[-1]), [0.999, 0.001, 0], t_eval=DAYS, rtol=1e-6, atol=1e-9).y[1]


truth = epidemic.disease(infection=0.35, recovery=0.12)
observed = infected(truth) * np.random.default_rng(1).normal(1, 0.02, len(DAYS))
best = minimize(lambda x: epidemic.misfit(infected(epidemic.disease(*x)), observed), [0.3, 0.1], method="Nelder-Mead")
found = epidemic.disease(*best.x)
print(f"{found}: R0 is {found.reproduction_number():.2f}, and in truth {truth.reproduction_number():.2f}")
assert np.allclose(best.x, [truth.infection, truth.recovery], rtol=0.02)
