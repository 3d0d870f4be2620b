"""The constants of the global search."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Most of these bound the cost of a point, about outputs × (sample³ + candidates × sample²)."""

    variables: int = 100
    """With more variables than this, a sample of bounded size teaches too little, and the search proposes
    nothing."""
    sample: int = 150
    """The most evaluated points in a model."""
    in_flight: int = 64
    """The most points that one fit proposes, and the most points in flight from other searches that it allows
    for."""
    constraints: int = 8
    """The most models of constraints. More constraints than that share them."""
    refit: float = 1.02
    """The models take in new values when their number has grown by this factor: at once, early in a run."""
    retune: float = 1.4
    """Length scales are fitted again when the number of values has grown by this factor, or by its square
    once the sample is full and changes slowly."""
    iterations: int = 15
    """The most iterations of L-BFGS-B for the length scales, which change little after that."""
    margin: float = 0.2
    """The least distance of the hypervolume's reference point beyond the front, as a share of its range."""
    least_deviation_factor: float = 0.2
    """In the expected gain, standard deviations are multiplied by a factor between this and 1, drawn for each
    fit. With 1 alone, too many points go to the far corners of the box."""
    likely: float = 0.4
    """A candidate is marked down if its chance of being feasible and not failing is smaller than this."""
    caution: float = 20.0
    """The power of the shortfall from ``likely`` by which a candidate is marked down. Without it, the large
    gains predicted beyond a limit would outweigh a small chance."""
    recent: int = 10
    """The more of this many latest points of the search have failed, the higher a chance it asks for: 0.82
    after five failures."""
    columns: int = 256
    """The number of columns in the quadrature of the hypervolume gain."""
    grid: int = 32
    """The number of values of each objective that the quadrature's columns stand on. Finer gains are left to
    the local searches."""
    candidates: int = 48
    """The number of candidates rated in each round. The first round has three times as many."""
    rounds: int = 4
    """The number of rounds in which the best candidates are varied and rated."""
    elite: int = 8
    """The number of best candidates that a round starts from."""
