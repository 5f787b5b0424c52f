"""Settings for the tests and the doctests alike."""

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Whatever needs the built site or a browser is no part of `make quick`."""
    for item in items:
        if {"site", "browser"} & set(getattr(item, "fixturenames", ())):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def kernel_cache(tmp_path_factory):
    """Keep compiled kernels out of the user's cache, and progress bars out of the output."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AOUPBOOK_CACHE", str(tmp_path_factory.mktemp("kernels")))
        patch.setenv("AOUPBOOK_PROGRESS", "0")
        yield
