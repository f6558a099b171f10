"""The bytes of an input: where they lie, what format they are in, and the guarded ways from them to a parser."""
