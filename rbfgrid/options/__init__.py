"""The settings, the output products, the settings file, and their checks. Only the standard library is used here."""
