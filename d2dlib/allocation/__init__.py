"""Running a scheme, and checking and scoring what it returns."""

from .result import Allocation as Allocation
