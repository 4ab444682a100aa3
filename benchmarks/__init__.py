"""`make bench`: speed, accuracy and memory. docs/performance.md gives the method."""
