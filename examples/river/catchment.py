"""A river's flow from the daily rain: catchment.py RUNOFF QUICK_SHARE QUICK_DAYS SLOW_DAYS.

A share of the rain runs off, through a quick and a slow linear reservoir.
"""

import csv
import math
import sys

AREA = 40e6  # m²
BASE_FLOW = 0.3  # m³/s at the start


def flows(rain, runoff, quick_share, quick_days, slow_days):
    """In m³/s, for each day's rain in mm."""
    quick = 0.0
    slow = BASE_FLOW
    for depth in rain:
        inflow = runoff * depth / 1000 * AREA / 86_400
        quick += (quick_share * inflow - quick) * -math.expm1(-1 / quick_days)
        slow += ((1 - quick_share) * inflow - slow) * -math.expm1(-1 / slow_days)
        yield quick + slow


if __name__ == "__main__":
    with open("rain.csv", newline="") as file:  # noqa: PTH123
        days = list(csv.DictReader(file))
    print("date,flow")
    rain = [float(day["rain"]) for day in days]
    for day, flow in zip(days, flows(rain, *map(float, sys.argv[1:])), strict=True):
        print(f"{day['date']},{flow:.8g}")
