"""The constants of the global search."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Most of these bound the cost of a point, about outputs × (sample³ + candidates × sample²)."""

    variables: int = 100
    """With more than this, a sample of bounded size teaches too little, and the search stands aside."""
    sample: int = 150
    """The most evaluated points in a model."""
    in_flight: int = 64
    """The most points that one fit serves, and the most of other searches' that it allows for."""
    constraints: int = 8
    """The most models of constraints. More constraints than that share them."""
    refit: float = 1.02
    """The models take in new values when their number has grown by this factor: at once, early in a run."""
    retune: float = 1.4
    """Length scales are fitted again when it has grown by this factor, or by its square once the sample is
    full and changes slowly."""
    iterations: int = 15
    """Of L-BFGS-B for the length scales, which by then have changed all they will by much."""
    margin: float = 0.2
    """The least distance of the hypervolume's reference point beyond the front, as a share of its range."""
    least_boldness: float = 0.2
    """In the gain, deviations are multiplied by a factor between this and 1, drawn for each fit. At 1 alone,
    too many points go to the far corners of the box, of which there are too many to visit."""
    likely: float = 0.4
    """Candidates with a smaller chance than this of being feasible and not failing are marked down..."""
    caution: float = 20.0
    """...by this power of the shortfall. Otherwise the large gains predicted beyond a limit outweigh it."""
    recent: int = 10
    """Of its own points. The more of these failed, the higher a chance it asks for: 0.82 after five."""
    columns: int = 256
    """Of the quadrature of the hypervolume gain."""
    grid: int = 32
    """Values of each objective that the columns stand on. Finer gains are left to the local searches."""
    candidates: int = 48
    """Rated in each round. The first round has three times as many."""
    rounds: int = 4
    """Of improving the best candidates."""
    elite: int = 8
    """The candidates that a round starts from."""
