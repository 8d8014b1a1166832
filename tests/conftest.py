import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=["native", "numpy"])
def backend(request, monkeypatch):
    """Runs a test once on each back end."""
    monkeypatch.setenv("WINSTAT_BACKEND", request.param)
    return request.param
