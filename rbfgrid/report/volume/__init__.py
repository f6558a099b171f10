"""The report of `volume`."""
