"""Finding the tracks of a boat, and levelling them at their crossings."""
