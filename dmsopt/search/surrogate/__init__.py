"""The surrogate search of Talgorn, Alarie and Kokkolaras, for blocks of parallel evaluations.

A Latin hypercube takes 30% of the budget. The rest goes to MADS descents with 2n orthogonal directions,
which advance side by side so that each round is one batch of predictions. A quarter of them start from the
best point, the incumbents and the last search's solutions. The others are the variable neighbourhood
search: each starts from the best point shaken by a random amplitude, between the outer frame and the whole
box.

Departures from the paper:

- The inner points lie on the outer mesh, rather than being projected after selection, so none of a block
  coincide.
- Methods 3 and 4 space their points by that mesh, which is 64 times finer than the frame at the start.
- Distances are measured with each variable divided by the width of the region searched.
- The poll is that of ``mads()``: it fills a block with further sets of 2n directions.
- The inner descents compare points by violation and then objective, and repeat each successful move at
  twice its length.
- A successful search does not enlarge the frame.
- Of two equal predictions the earlier counts as better, so method 5 sees a plateau as one minimum.
- A point whose nearest evaluation failed, or broke an unrelaxable constraint, is expected to fail and is
  not selected.
- Past 500 points (4n if that is more), half of those fitted are the nearest to the centre and half are
  spread over the rest.
- An unbounded variable is searched in an interval about the centre that widens as the run moves away from
  its start.
- With several objectives, the search minimizes maxₐ minᵢ (F̂ᵢ(x) − aᵢ)/rangeᵢ over the points a of the
  current front, which is least in the front's widest gap. It runs once for each centre.
"""

from dmsopt.search.surrogate.search import SurrogateSearch

__all__ = ["SurrogateSearch"]
