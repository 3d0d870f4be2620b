"""Estimates of the true outputs of a noisy blackbox.

Each noisy output is modelled as y = f(x) + w(x) + ε. Here f is a Gaussian process, w is real but too rough
for it, and ε is noise. The true value is t = f + w. The variance of w + ε comes from the residuals of the
24 nearest points with the same choices, so it may vary over the space. All of it counts as noise, unless
the replicates agree too well for that at the 1% level. If an output keeps one sign and its replicates
scatter in proportion to their means, as waiting times do, all this applies to its logarithm.

Let a point have k values with mean ȳ, so that v = σ²/k, and let all the other points predict t with mean a
and variance P. Its estimate and the square of its standard error are

    t̂ = a + P (ȳ − a) / (P + v),   s² = P v / (P + v),

plus up to (0.25 σ)² for errors of the model that residuals cannot show. As far as the model holds, a
posterior mean stays unbiased when it is chosen for being the best, which the least ȳ does not. The bound on
a limit is t̂ plus Student's 95% quantile times s.

A value more than 3.5 deviations from a gets less weight in the fit. It is believed if it is bad news or has
been repeated, and while it stands alone its standard error is at least |ȳ − a| / 2. Points whose values lie
over 40 σ beyond the front's are left out of the model and keep their means. At most 200 points span the
process and 2,000 condition it, which bounds the cost of a fit.
"""
