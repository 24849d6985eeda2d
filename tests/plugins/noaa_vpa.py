"""Read the output of NOAA's VPA/ADAPT, an R list written as text."""

import re

import numpy as np


class NoaaRun:
    def __init__(self, path):
        self.text = " ".join(path.read_text().split())

    def vector(self, name):
        cells = re.search(rf"\b{name} = (?:structure\()?c\((.*?)\)", self.text)[1]
        return np.array([float(cell.strip(" '").replace("NA", "nan")) for cell in cells.split(",")])

    def table(self, name):
        """By year, then age or series."""
        years = int(re.search(rf"\b{name} = .*?\.Dim = c\((\d+),", self.text)[1])
        return self.vector(name).reshape(-1, years).T
