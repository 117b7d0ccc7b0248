import pytest


@pytest.fixture(scope="session")
def deep(cycle):
    """21 minutes of real sleep that deepens from N2 into N3, at 100 Hz."""
    return cycle[45 * 3000 : 87 * 3000]
