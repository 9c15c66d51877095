"""What an engineer would write with pvlib and pandas: `python plain_script.py FILE JSON`."""

import json
import sys

import numpy as np
import pandas as pd
from pvlib import solarposition

if __name__ == "__main__":
    frame = pd.read_csv(sys.argv[1], index_col=0, parse_dates=True)
    latitude, longitude, r_direct, pairs = json.loads(sys.argv[2])
    middle = frame.index - pd.Timedelta(seconds=5)
    zenith = solarposition.get_solarposition(middle, latitude, longitude)[
        "apparent_zenith"
    ].to_numpy()
    beam = frame["dni"] * np.cos(np.radians(zenith))
    records = frame.assign(beam=beam, zenith=zenith).resample("10min").mean()
    records = records[records["zenith"] < 80]
    found = {}
    for name, partners in pairs.items():
        lines = [
            np.polyfit(records[d] / records[name], records["beam"] / records[name], 1)
            for d in partners
        ]
        found[name] = np.mean([r_direct / intercept for _, intercept in lines])
    print(json.dumps(found))
