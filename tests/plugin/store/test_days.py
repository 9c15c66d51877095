import numpy as np

from plugin.store.days import DAY_VALUE
from plugin.store.journal import open_store
from tests.cases import DAY


def days(first, stop, value):
    rows = np.zeros(stop - first, DAY_VALUE)
    rows["time"], rows["responsivity"] = (np.arange(first, stop) + 0.5) * DAY, value
    return rows


def test_a_runs_days_replace_those_from_its_first_on_and_older_ones_stay(tmp_path):
    with open_store(tmp_path) as store:
        kept = store.journal.days
        kept.write("ghi", days(100, 400, 1.0))
        kept.write("dhi", days(0, 3, 9.0))
        kept.write("ghi", days(256, 300, 2.0))
        kept.write("ghi", days(0, 0, 3.0))
        assert kept.read("ghi").tolist() == [
            *days(100, 256, 1.0).tolist(),
            *days(256, 300, 2.0).tolist(),
        ]
        assert kept.newest("ghi").tolist() == days(299, 300, 2.0).tolist()
        assert (len(kept.read("dhi")), len(kept.newest("dni"))) == (3, 0)
