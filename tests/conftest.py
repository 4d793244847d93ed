import pytest
from hypothesis import HealthCheck, settings
from samples import ESTIMATORS, sample

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def data():
    return sample()


@pytest.fixture(params=ESTIMATORS)
def name(request):
    """The name of each estimator in turn."""
    return request.param
