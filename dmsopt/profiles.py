"""Performance and data profiles of any solvers. Importing this module loads matplotlib."""

from dmsopt.analysis.comparison.profile_plot import plot_profile, save_profiles
from dmsopt.analysis.comparison.profiles import Profile, Results
from dmsopt.analysis.comparison.results import read_results, write_run

__all__ = ["Profile", "Results", "plot_profile", "read_results", "save_profiles", "write_run"]
