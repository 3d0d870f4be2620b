"""Where the benchmarks put the manual's figures."""

from pathlib import Path

FIGURES = Path(__file__).parents[1] / "docs" / "figures"
