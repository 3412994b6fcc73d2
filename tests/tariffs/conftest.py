import json

import pytest


@pytest.fixture
def urdb(tmp_path):
    """Writes synthetic URDB records as the API gives them. They charge 0.10 per kWh unless they say otherwise."""

    def write(*records, **fields):
        flat = [[0] * 24] * 12
        base = {"energyratestructure": [[{"rate": 0.1}]], "energyweekdayschedule": flat, "energyweekendschedule": flat}
        path = tmp_path / "rate.json"
        path.write_text(json.dumps({"items": [base | record for record in records or [fields]]}, indent=1))
        return path

    return write
