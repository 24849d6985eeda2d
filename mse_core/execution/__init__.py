"""Running studies: parts, workers and the output folder."""
