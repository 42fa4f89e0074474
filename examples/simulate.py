"""Stands in for a simulator: `python simulate.py TEMP DOSE` prints a noisy yield."""

import math
import random
import sys

temp, dose = map(float, sys.argv[1:])
print(f"running at {temp} degrees")
print(random.gauss(85 * math.exp(-(((temp - 58) / 22) ** 2) - 0.7 * math.log10(dose / 0.8) ** 2), 2))
