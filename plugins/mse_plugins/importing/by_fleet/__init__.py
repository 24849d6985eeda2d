"""Import the runs of an assessment that keeps its fleets, seasons, sexes and areas apart, such as Stock Synthesis."""
