"""Searching on the problem's coarse model, and spending full evaluations on the best that it finds.

A second "auto" runs on the coarse model, with a cache of its own.

- Correction. Each raw output s of the coarse model becomes s + δ(x), or s exp δ(x) if the ratio of the two
  models varies less than their difference. δ is a Gaussian process on the latest 100 points at which both
  have run. Formulas are applied to the corrected outputs; a goal on a vector whose length differs between
  the models is corrected itself. After each full evaluation, the whole second cache is corrected again.
- Promotion. The coarse point that is evaluated in full has the greatest predicted gain of hypervolume, or
  of the one objective, times its chance of meeting the limits and the fourth power of its chance of not
  failing.
- Spending. For P promotions the coarse runs may cost min(1.2 P, 1.4 √(P (n + 1))) evaluations. That is half
  of the first 4(n + 1), and a falling share later. A run cheaper than 0.02 counts as 0.02 here, which
  bounds the solver's own time.
- Trust is a running mean of the share of their predicted gain that promotions achieve. On a front, a
  promotion counts for half if an objective was off by a tenth of its range. While the trust is above a
  half, promotions get every turn, and below that a share that falls with its square, down to 3%. The other
  turns go to the portfolio on the full model. After 2.5(n + 1) full evaluations the two sides also compete
  by their gains, and the portfolio gets at least a quarter. With one objective, a promotion that adds
  under a tenth of the decrease so far counts for at most 0.35, so that the portfolio joins in at a stall.
"""

from dmsopt.search.multifidelity.solver import MultifidelitySolver

__all__ = ["MultifidelitySolver"]
