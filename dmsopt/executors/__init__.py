"""Where evaluations run: in this process, in a sandbox, on dask or on a simulated clock."""
