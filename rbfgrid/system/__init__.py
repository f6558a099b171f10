"""Memory, scratch folders, locks, signals and processes: all that differs by operating system."""
