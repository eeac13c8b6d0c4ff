import pytest
from order_logs import COLUMNS

import rationing


@pytest.fixture
def fit(tmp_path):
    def run(content, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return rationing.fit(path, **{**COLUMNS, "poisson": True, **options})

    return run
