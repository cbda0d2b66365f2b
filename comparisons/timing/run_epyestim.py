"""Print epyestim's CPU seconds for one series. It may run in an environment without rtbayes.

The argument is JSON: the generation weights, the delay weights, then series of counts.
"""

import json
import sys
import time

import numpy as np
import pandas as pd
from epyestim.covid19 import r_covid

generation, delay, *counts = map(np.array, json.loads(sys.argv[1]))
series = [pd.Series(cases, pd.date_range("2023-01-02", periods=len(cases))) for cases in counts]
r_covid(series[0], generation, delay, n_samples=2)  # warms up
started = time.process_time()
for cases in series:
    r_covid(cases, generation, delay)
print((time.process_time() - started) / len(series))
