import pytest

import es_dss


@pytest.fixture(scope="session")
def day(street):
    return es_dss.load_scenarios(street, "daily", steps=1)
