import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
sys.path.insert(0, str(ROOT / "crates/smes-python/benches"))


@pytest.fixture
def root():
    return ROOT


@pytest.fixture(params=[True, False], ids=["traced", "untraced"])
def trace(request):
    return request.param
