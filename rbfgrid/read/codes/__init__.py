"""Field codes: from the descriptions of shots to the strings that they draw."""
