import pytest

from gwviz_core.io.strain.isolation import sharing_one_process


@pytest.fixture(scope="module", autouse=True)
def one_reading_process():
    """Reads files as a survey does, because a new process for each costs more than most tests.

    The app's tests start one for each file, as the page and `gwviz analyze` do.
    """
    with sharing_one_process():
        yield
