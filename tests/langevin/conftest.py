import pytest


@pytest.fixture(scope="session", autouse=True)
def kernel_cache(tmp_path_factory):
    """Keep compiled kernels out of the user's cache, and progress bars out of the output."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AOUPBOOK_CACHE", str(tmp_path_factory.mktemp("kernels")))
        patch.setenv("AOUPBOOK_PROGRESS", "0")
        yield
