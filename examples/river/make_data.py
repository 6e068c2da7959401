"""Write rain.csv and gauge.xlsx. Both are made up. It needs openpyxl."""

import datetime
from pathlib import Path

import numpy as np
import openpyxl
from catchment import flows

TRUTH = {"runoff": 0.45, "quick_share": 0.6, "quick_days": 2.0, "slow_days": 25.0}
HERE = Path(__file__).parent

rng = np.random.default_rng(3)
dates = [datetime.date(2024, 3, 1) + datetime.timedelta(day) for day in range(92)]
rain = (rng.exponential(11, len(dates)) * (rng.random(len(dates)) < 0.25)).round(1)
lines = [f"{date},{depth}\n" for date, depth in zip(dates, rain, strict=True)]
(HERE / "rain.csv").write_text("date,rain\n" + "".join(lines))

true_flows = np.array(list(flows(rain, **TRUTH)))
readings = (true_flows * rng.lognormal(0, 0.05, len(dates))).round(3).tolist()
readings[24] = None
readings[25] = None
readings[53] = -9999
readings[67] = round(readings[67] * 3, 3)

book = openpyxl.Workbook()
book.active.title = "Notes"
book.active.append(["Made-up readings with 5% noise. -9999 marks a fault of the logger."])
sheet = book.create_sheet("Spring")
sheet.append(["Gauge at the old mill"])
sheet.append([])
sheet.append(["Date", "Flow (m3/s)"])
for date, reading in zip(dates, readings, strict=True):
    if date.weekday() < 5:
        sheet.append([date, reading])
sheet.column_dimensions["A"].width = 12
book.save(HERE / "gauge.xlsx")
