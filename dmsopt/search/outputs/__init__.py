"""Searches that model the raw outputs, and apply the formulas to their predictions.

A worst case has kinks and a sum of squares has narrow valleys, while the outputs inside them are smooth. So
``"auto"`` adds searches that model the outputs and apply the formulas to the predictions. They join its
portfolio where a goal is a formula, an objective is a variable, a limit is on a vector, or there are cases,
with up to 100 variables. The other searches stay, and take over where these gain nothing.

Around a point, each output changes by gᵀs plus a Gaussian process with covariance
(sᵀt)² + κ²(sᵀt)³ + ½κ⁴(sᵀt)⁴. After n points it is linear, and further points bend it as little as they
can. It is fitted to the nearest points of all searches that have the same levels: enough for a quadratic
and n more, but at most 80 or 3n. All outputs share one factorization.

The likelihood chooses κ among three values, and for each output whether its logarithm is modelled, as suits
a stress. A point whose outputs are thirty times steeper than the median counts for little.

With the model ŷ, the step solves

    minimize F(x + s, ŷ(s)) subject to Gᵢ(x + s, ŷ(s)) + β σᵢ(s) ≤ 0 and ‖s‖ ≤ Δ

within the bounds and the cheap constraints. Each entry of a limit is a constraint Gᵢ, and σᵢ is its
standard error. β is 0.2, or 0.6 from an infeasible point. A formula of inputs is exact, and has no error.

Only the values of the formulas are used, so Python functions serve as well as text. The solver is
sequential quadratic programming on differences, which keeps earlier tangent planes as cuts. On a sum of
squares of a linear model that gives the Gauss-Newton step, as in DFO-LS (Cartis et al. 2019), and on a
maximum the minimax step. Integers are rounded, and the other variables solved for again.

A step is judged by the objective plus a penalty for its distance beyond the limits. So a descent may pass
through points that are slightly infeasible, which are never returned. Idle workers get steps of other
lengths, and samples around the end of the first.

- With one objective, the descent from the best point gets about nineteen points in twenty while it gains.
  Then restarts begin at good points that are far from earlier descents, at other levels too, or at random.
- On a front, each step aims into the largest gap or beyond an end. Each try in vain makes that place count
  for less.
- Under noise, steps aim further inside the limits, by the margin that the estimates need. With one
  objective the descent leads only for about 3 (n + 1) points, and the global search on outputs then takes
  over.
"""
