import pytest

from dmsopt.core.threads import one_blas_thread


@pytest.fixture(autouse=True)
def as_in_a_run():
    """A run fits its models on one thread. More only get in each other's way on matrices this small."""
    with one_blas_thread():
        yield
